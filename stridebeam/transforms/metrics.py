"""Beam counters. A job's summary is made from them."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from apache_beam.metrics import Metrics

NAMESPACE = "stridebeam"
_ROWS = "rows_"


@cache
def _counter(name: str) -> Any:
    return Metrics.counter(NAMESPACE, name)


def count(name: str, number: int = 1) -> None:
    _counter(name).inc(number)


def add(counts: Mapping[str, int]) -> None:
    for name, number in counts.items():
        count(name, number)


def observe(name: str, value: float) -> None:
    """Add a value to a Beam distribution."""
    Metrics.distribution(NAMESPACE, name).update(round(value))


def gauge(name: str, value: float) -> None:
    Metrics.gauge(NAMESPACE, name).set(round(value))


def count_rows(table: str, number: int) -> None:
    count(_ROWS + table, number)


def rows_written(counters: Mapping[str, int]) -> dict[str, int]:
    """By table, the rows that `count_rows` counted."""
    return {name.removeprefix(_ROWS): n for name, n in sorted(counters.items()) if name.startswith(_ROWS)}
