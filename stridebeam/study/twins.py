"""Finds files that were copied under another name."""

from collections.abc import Iterable

from stridebeam.schemas.codes.study import SAME_CONTENT
from stridebeam.schemas.problems import Problem
from stridebeam.study.inputs import Contents, Share


def same_contents(held: Iterable[tuple[str, Contents]]) -> list[Problem]:
    """Notes on files that start with the same samples as another, but for another sensor or time."""
    first: dict[tuple[int, int], tuple[str, Share]] = {}
    problems = []
    for file, share in sorted((file, contents.shares[0]) for file, contents in held if contents.shares):
        earlier, its_share = first.setdefault((share.samples, share.values_crc), (file, share))
        if (its_share.sensor, its_share.times_crc) != (share.sensor, share.times_crc):
            message = f"Its samples are also those of {earlier}."
            problems.append(SAME_CONTENT.problem(message, file=file, subject=share.sensor.subject))
    return problems
