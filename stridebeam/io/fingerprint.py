"""Tells whether a stored result was made from what there is now."""

import hashlib
import json
from functools import cache
from pathlib import Path

# The code that no stored result depends on.
_NOT_METHODS = ("cli", "report", "runners", "simulation")


def fingerprint(*parts: object) -> str:
    """Changes when any of these JSON values or dataclasses does, or the methods."""
    text = json.dumps(
        [methods_version(), parts], sort_keys=True, default=lambda v: getattr(v, "__dict__", None) or str(v)
    )
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def methods_version() -> str:
    """A digest of the code that reads and analyses. Nobody has to remember to raise it."""
    package = Path(__file__).resolve().parents[1]
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if name.partition("/")[0] not in _NOT_METHODS:
            digest.update((package / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
