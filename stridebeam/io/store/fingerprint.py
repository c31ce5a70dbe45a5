"""Tells whether a stored result was made from what there is now."""

import hashlib
import json

from stridebeam.schemas.version import PACKAGE_VERSION


def fingerprint(*parts: object) -> str:
    """Changes when any of these JSON values or dataclasses does, or the package."""
    text = json.dumps(
        [PACKAGE_VERSION, parts], sort_keys=True, default=lambda v: getattr(v, "__dict__", None) or str(v)
    )
    return hashlib.sha256(text.encode()).hexdigest()[:24]
