"""The names of files that both a study and a store go by."""

import hashlib
import re
from functools import lru_cache

# A folder with this file is a store.
MARKER = "stridebeam-store.json"
# A store with this file is blinded.
BLINDED_FILE = "blinded.txt"


@lru_cache(maxsize=1 << 14)
def safe_name(text: str) -> str:
    """A file name for any text: readable, unique also where letter case is ignored, and never a way out of a folder."""
    if re.fullmatch(r"\d{4}-(\d\d-|W)\d\d", text, re.ASCII):
        return text
    digest = hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:10]
    return f"{re.sub(r'[^A-Za-z0-9_]+', '_', text)[:48]}-{digest}"


def folder_name(subject: str) -> str:
    """The name of a subject's folder in a table. R and pandas would pass over one that starts with an underscore."""
    return safe_name(subject).lstrip("_")
