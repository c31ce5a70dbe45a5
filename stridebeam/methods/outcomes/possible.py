"""The last check of a day's gait: can a person have walked like this?"""

from collections.abc import Callable, Sequence

import numpy as np

from stridebeam.schemas.codes.readers import IMPOSSIBLE_GAIT
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.table import ColumnRows, Row, Table
from stridebeam.schemas.tables.trial import BOUTS, DAILY, STRIDE_SHAPES, STRIDES

# The most that a bout may show, and how to say it. Walking: the world's best race walkers do about 4.3 m/s, with
# strides of 2.5 m at 210 steps a minute. Running: the best sprinters average 10.4 m/s, with 5 m at 280 steps a minute.
_WALKING = {"speed_m_s": 4.5, "stride_length_m": 3.0, "cadence_spm": 240.0}
_RUNNING = {"speed_m_s": 11.0, "stride_length_m": 5.5, "cadence_spm": 300.0}
_WORDING = {"speed_m_s": "{:.1f} m/s", "stride_length_m": "strides of {:.1f} m", "cadence_spm": "{:.0f} steps a minute"}
# A wrong unit or rate spoils most of a day's bouts, whereas a knock or a shaking spoils one here and there.
_MOST_IMPOSSIBLE_SHARE = 0.25
_FEWEST_STEPS = 10
_NOT_GAIT = ("site", "group", "provisional", "recorded_min", "wear_min", "day_min")


def possible_gait(tables: dict[Table, Sequence[Row]], report: Callable[[Problem], None]) -> dict[Table, Sequence[Row]]:
    """A day's tables as they are, or without its gait if much of that is beyond any human.

    Such a day keeps its wear time, is not valid, and has every other outcome empty.
    """
    bouts = tables[BOUTS]
    assert isinstance(bouts, ColumnRows)
    if not bouts:
        return tables
    columns = bouts.columns
    is_running = columns["activity"] == "running"
    beyond = {name: columns[name] > np.where(is_running, _RUNNING[name], _WALKING[name]) for name in _WORDING}
    steps = columns["steps"] * np.any(list(beyond.values()), axis=0)
    if steps.sum() < max(_FEWEST_STEPS, _MOST_IMPOSSIBLE_SHARE * columns["steps"].sum()):
        return tables
    longest = steps.argmax()
    excess = " and ".join(_WORDING[name].format(columns[name][longest]) for name in beyond if beyond[name][longest])
    report(IMPOSSIBLE_GAIT.problem(f"{steps.sum():,} steps are in bouts that nobody can do; one has {excess}."))
    wear = {name: value for name, value in tables[DAILY][0].items() if name in _NOT_GAIT}
    return {**tables, STRIDES: [], STRIDE_SHAPES: [], BOUTS: [], DAILY: [{**wear, "valid": False}]}
