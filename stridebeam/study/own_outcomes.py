"""A study's own outcomes: functions of a day, in Python files of the study folder.

The code comes only from the study that a job is given. No store holds it, so opening a store never runs it.
"""

import ast
import math
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from types import ModuleType

import numpy as np

from stridebeam.io import files
from stridebeam.io.text.dialects import decode
from stridebeam.io.text.names import suggestion
from stridebeam.schemas.codes.analysis import OWN_OUTCOME_FAILED
from stridebeam.schemas.day_result import DayResult
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.tables import all_tables
from stridebeam.schemas.tables.common import PROBLEMS
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.windows import Analysis


def read_own_code(folder: str, settings: Settings) -> dict[str, str]:
    """The text of each file that `own_outcomes` names, by the file's name. Nothing of it is run.

    Raises:
        StridebeamError: if a file is missing, is not Python, or lacks the function.
    """
    code = {}
    for name, outcome in settings.own_outcomes.items():
        where = f"study.toml names {outcome.file} for the outcome {name}"
        try:
            code[outcome.file] = decode(files.read_bytes(files.join(folder, outcome.file)))[0]
            statements = ast.parse(code[outcome.file]).body
        except FileNotFoundError:
            raise StridebeamError(f"{where}, but {folder} has no such file. Put it there, or mend the name.") from None
        except SyntaxError as error:
            raise StridebeamError(f"{where}, whose line {error.lineno} is not Python: {error.msg}.") from None
        functions = [statement.name for statement in statements if isinstance(statement, ast.FunctionDef)]
        if outcome.function_name not in functions:
            hint = suggestion(outcome.function_name, functions)
            raise StridebeamError(f"{where}, which has no `def {outcome.function_name}(day)`.{hint}")
    return code


def with_own_outcomes(day: DayResult, analysis: Analysis) -> DayResult:
    """The day with the study's own outcomes in `daily`. A function that fails gives a problem and an empty value."""
    if not analysis.own_code or not day.tables.get(DAILY.name):
        return day
    values = {}
    problems = list(day.tables[PROBLEMS.name])
    for name, outcome in analysis.settings.own_outcomes.items():
        try:
            function = _function(outcome.file, analysis.own_code[outcome.file], outcome.function_name)
            values[name] = _number(function(_copy_of(day)))
        except (Exception, SystemExit) as error:  # it is the user's code, and must not stop the trial
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == outcome.file
            ]
            place = f" on line {lines[-1]}" if lines else ""
            message = f"{outcome.function} failed{place} ({type(error).__name__}: {error})."
            problems.append(vars(OWN_OUTCOME_FAILED.problem(message, subject=day.subject, date=day.day.date)))
    return replace(day, tables={**day.tables, PROBLEMS.name: problems}).with_outcomes(**values)


def _copy_of(day: DayResult) -> DayResult:
    """With plain rows that have every column, and that the function is free to change."""
    tables = {name: [all_tables()[name].empty_row | dict(row) for row in rows] for name, rows in day.tables.items()}
    return DayResult(day.subject, day.day, tables)


def _function(file: str, code: str, name: str) -> Callable[[DayResult], object]:
    function: Callable[[DayResult], object] = getattr(_module(file, code), name)
    return function


@lru_cache(maxsize=16)
def _module(file: str, code: str) -> ModuleType:
    module = ModuleType(f"stridebeam_study:{file}")
    sys.modules[module.__name__] = module  # a dataclass looks its module up there
    exec(compile(code, file, "exec"), vars(module))
    return module


def _number(value: object) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, Real | np.bool_):
        raise TypeError(f"it gave a {type(value).__name__}, and must give a number or None")
    return float(value) if math.isfinite(value) else math.nan
