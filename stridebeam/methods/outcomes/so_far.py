"""A day that is still going on: its earlier part is summed up once, and each update adds only what has followed.

What takes a long view is judged when the whole day is summed up, and stands until the next time: calibration, clocks,
sides, wear, sleep, the walk that shows which way is up, and the day's `Overview`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stridebeam.methods.outcomes import movement, states
from stridebeam.methods.outcomes.account import Account, Course, join_accounts, take_account, without_shapes
from stridebeam.methods.outcomes.day import Overview, Summary, day_result, findings_of, problems_of
from stridebeam.methods.sensors.review import Verdicts, review_again
from stridebeam.methods.signal import spans
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.day_result import DayResult
from stridebeam.schemas.days import Day
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.windows import Analysis, Spans, WindowResult

# Our own: a bout, a run of activities or a fault that ended this long before the last sample no longer changes.
_SETTLED_AFTER_S = 60
# Our own: sleep that was seen this shortly before the last sample is taken to go on until the next walk.
_STILL_ASLEEP_WITHIN_S = 600


@dataclass(frozen=True, eq=False)
class DaySoFar:
    """A day up to `cut_s`, and what was judged of the whole.

    Attributes:
        needs_from_s: the rest of the day needs the sensors' results from this time of their own clocks.
        asleep: the sleep from `cut_s` on, which ends at infinity if it was going on.
        ups: from `Timeline`.
    """

    cut_s: float
    needs_from_s: float
    account: Account
    overview: Overview
    verdicts: Verdicts
    asleep: Spans
    ups: Mapping[str, Floats]
    problems: Sequence[Problem]


def day_so_far(summary: Summary, until_s: float, analysis: Analysis) -> DaySoFar:
    """The part of a summary that later samples will not change. All its sensors have sent what precedes `until_s`."""
    course = summary.course
    review = course.review
    verdicts = review.verdicts()
    clocks_apart_s = max((abs(error.last_s) for error in verdicts.clocks.values()), default=0)
    cut_s = _between_bouts(until_s - clocks_apart_s - _SETTLED_AFTER_S, course)
    cut_s = min(max(cut_s, review.day.start_s), review.day.end_s)
    earlier = replace(course, review=replace(review, day=replace(review.day, end_s=cut_s)))
    moved = summary.account.moved
    account = without_shapes(take_account(earlier, analysis, moved.placement if moved else ""))
    asleep = spans.between(course.asleep, cut_s, math.inf)
    if len(course.asleep) and course.asleep.end_s[-1] > until_s - _STILL_ASLEEP_WITHIN_S:
        asleep = spans.union(asleep, Spans(course.asleep.end_s[-1:], np.array([math.inf])))
    needs_from_s = cut_s - clocks_apart_s - _SETTLED_AFTER_S
    ups = course.timeline.ups
    return DaySoFar(cut_s, needs_from_s, account, summary.overview, verdicts, asleep, ups, summary.problems)


def summarise_rest(results: Sequence[WindowResult], so_far: DaySoFar, day: Day, analysis: Analysis) -> DayResult:
    """The whole day's rows, from its earlier part and the results from `so_far.needs_from_s` on."""
    rest = replace(day, start_s=so_far.cut_s)
    sensors = findings_of(results, day, (so_far.needs_from_s, math.inf))
    review = review_again(rest, sensors, analysis, so_far.verdicts)
    timeline = movement.find_timeline(review, analysis, so_far.ups)
    walking, bouts = movement.find_walking(review, timeline, analysis)
    asleep = so_far.asleep
    if len(asleep):
        got_up_s = bouts.start_s[bouts.start_s > asleep.start_s[-1]].min(initial=math.inf)
        asleep = states.sleep_time([spans.between(asleep, so_far.cut_s, got_up_s)], bouts)
    moved = so_far.account.moved
    course = Course(review, timeline, walking, bouts, asleep, is_searched=True)
    account = join_accounts(so_far.account, take_account(course, analysis, moved.placement if moved else ""))
    problems = list(dict.fromkeys((*so_far.problems, *problems_of(results, day))))
    return day_result(account, so_far.overview, problems, day, analysis)


def _between_bouts(time_s: float, course: Course) -> float:
    """The last whole minute up to this time that lies in no bout."""
    cut_s = time_s // 60 * 60
    for start_s, end_s in zip(course.bouts.start_s[::-1].tolist(), course.bouts.end_s[::-1].tolist(), strict=True):
        if start_s < cut_s <= end_s:
            cut_s = start_s // 60 * 60
    return cut_s
