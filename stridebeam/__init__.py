"""Wearable-sensor analysis for rehabilitation trials.

The names in `__all__` are the public API. Every other module and name is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from stridebeam.schemas.version import PACKAGE_VERSION as __version__

if TYPE_CHECKING:
    from stridebeam.api import analyse, population, read_table, report, run
    from stridebeam.pipelines.summary import Summary
    from stridebeam.schemas.day_result import DayResult, WrittenDay
    from stridebeam.schemas.hours import SensorHour
    from stridebeam.schemas.people import Subject
    from stridebeam.schemas.problems import Problem, StridebeamError
    from stridebeam.schemas.samples import SampleBlock, Samples
    from stridebeam.schemas.settings import Settings
    from stridebeam.study.cohort import Cohort
    from stridebeam.transforms.days import SummariseDays, WriteDays
    from stridebeam.transforms.publishing import PublishDays
    from stridebeam.transforms.reading import ReadStudy
    from stridebeam.transforms.stages import AnalyseBlocks, ClassifyActivities, SegmentStrides, Symbolise

__all__ = [
    "AnalyseBlocks",
    "ClassifyActivities",
    "Cohort",
    "DayResult",
    "Problem",
    "PublishDays",
    "ReadStudy",
    "SampleBlock",
    "Samples",
    "SegmentStrides",
    "SensorHour",
    "Settings",
    "StridebeamError",
    "Subject",
    "SummariseDays",
    "Summary",
    "Symbolise",
    "WriteDays",
    "WrittenDay",
    "__version__",
    "analyse",
    "population",
    "read_table",
    "report",
    "run",
]

# Loaded on first use: Beam takes over a second to import, and `--help` and `export` need none of it.
_HOMES = {
    "api": ("analyse", "population", "read_table", "report", "run"),
    "pipelines.summary": ("Summary",),
    "study.cohort": ("Cohort",),
    "schemas.day_result": ("DayResult", "WrittenDay"),
    "schemas.hours": ("SensorHour",),
    "schemas.people": ("Subject",),
    "schemas.problems": ("Problem", "StridebeamError"),
    "schemas.samples": ("SampleBlock", "Samples"),
    "schemas.settings": ("Settings",),
    "transforms.days": ("SummariseDays", "WriteDays"),
    "transforms.publishing": ("PublishDays",),
    "transforms.reading": ("ReadStudy",),
    "transforms.stages": ("AnalyseBlocks", "ClassifyActivities", "SegmentStrides", "Symbolise"),
}

# Python sets `report` to the package of that name when it is first imported. So that is done now, and undone.
importlib.import_module(f"{__name__}.report")
del globals()["report"]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
