"""Names as people type them."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from decimal import Decimal
from functools import lru_cache

from stridebeam.schemas.placements import PLACEMENTS

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")


def tidy(text: str) -> str:
    """A cell without padding or invisible characters, and with accents in one form."""
    if text.isascii():
        return text.rstrip("\0").strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\u00a0", " ")).strip()


def key(name: str) -> str:
    """Lower case with underscores: `Height (cm)` gives `height_cm`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", tidy(name)).lower()).strip("_")


def squashed(name: str) -> str:
    """Letters and digits alone, so that `SubjectID`, `subject id` and `subject_id` compare equal."""
    return key(name).replace("_", "")


@lru_cache(maxsize=1 << 15)  # a live job asks with every packet
def plain_id(name: str) -> str:
    """What is left of a name or serial number however a person or a spreadsheet has changed it.

    Letter case and spaces go. So do the zeros of `012345` and `12345.0`, and the marks of `12,345` and `1.2345E+4`.
    """
    text = "".join(unicodedata.normalize("NFKC", tidy(name)).casefold().split())
    text = text.removeprefix("=").strip("'\"").rstrip(".\0")
    if re.fullmatch(r"\d[.,]\d{1,18}e\+?\d\d?", text):
        text = format(Decimal(text.replace(",", ".")), "f")
    if re.fullmatch(r"[1-9]\d{0,2}([,'’]\d{3})+", text):
        text = re.sub(r"\D", "", text)
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text).lstrip("0") or text[:1]


def id_finder(ids: Collection[str]) -> Callable[[str], str | None]:
    """A function that gives the one of `ids` that a typed name stands for; None if none fits, or several do."""
    by_plain_id: dict[str, str | None] = {}
    for name in set(ids):
        by_plain_id[plain_id(name)] = None if plain_id(name) in by_plain_id else name
    return lambda typed: typed if typed in ids else by_plain_id.get(plain_id(typed))


def words(name: str) -> list[str]:
    """`leftAnkle` and `Left ankle` both give left, ankle."""
    return key(_CAMEL.sub("_", name)).split("_")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known name, with a space before it; empty if none is near."""
    by_lower = {option.lower(): option for option in known}
    near = difflib.get_close_matches(name.lower()[:100], by_lower, n=1, cutoff=0.7)
    return f" Did you mean {by_lower[near[0]]}?" if near else ""


def quoted(text: str) -> str:
    """Users' text for a message: short, and with control characters spelt out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


# Placements and sides as people type them.

SIDE_WORDS = {"l": "left", "lt": "left", "left": "left", "r": "right", "rt": "right", "right": "right"}
_PARTS = {
    "shin": "shank", "tibia": "shank", "lowerleg": "shank", "calf": "shank", "shoe": "foot", "upperleg": "thigh",
    "hip": "waist", "belt": "waist", "lumbar": "lowerback", "lowback": "lowerback", "l5": "lowerback",
    "sacrum": "lowerback", "hr": "heartrate", "sternum": "chest",
}  # fmt: skip
_PLACEMENTS = {squashed(name): name for name in PLACEMENTS}


@lru_cache(maxsize=4096)
def canonical_placement(text: str) -> str | None:
    """`left_ankle` for `Left Ankle`, `ankle-L` or `LeftAnkle`; None if the text names no placement."""
    parts = words(text)
    sides = [SIDE_WORDS[part] for part in parts if part in SIDE_WORDS]
    rest = "".join(part for part in parts if part not in SIDE_WORDS)
    rest = _PARTS.get(rest, rest)
    if len(sides) > 1:
        return None
    return _PLACEMENTS.get("".join(sides) + rest) or ("waist" if rest == "waist" else None)
