"""Problem codes, one module for each area. A system's are in its own `schemas`."""

from stridebeam.schemas.discovery import declared
from stridebeam.schemas.problems import Code


def all_codes() -> list[Code]:
    return declared(__name__, Code)
