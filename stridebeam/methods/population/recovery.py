"""A subject's path over the map of principal components, and days that leave it (Xu 2013, 4.3 and 4.4)."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import zip_longest

import numpy as np

from stridebeam.schemas.arrays import Bools, Floats
from stridebeam.schemas.table import Row

# The limits are our own. A path needs this many days, and a change counts from CHANGE_SD on the map.
MIN_DAYS = 5
CHANGE_SD = 0.5
# A line is drawn through this many days. A day departs from the path at _USUAL_DEPARTURES times the median departure,
# and a change must exceed _USUAL_SCATTERS times the days' scatter.
_NEIGHBOURS = 6
_USUAL_DEPARTURES = 4.0
_USUAL_SCATTERS = 3.0
# Words that place a visit with no clock before or after the others, whatever the alphabet says.
_STAGES = {
    **dict.fromkeys(("screening", "baseline", "admission", "intake", "pre", "pretest", "before"), -1),
    **dict.fromkeys(("post", "posttest", "after", "discharge"), 1),
    **dict.fromkeys(("follow", "followup", "retention"), 2),
}


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts `visit2` before `visit10`."""
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part.casefold())
        for index, part in enumerate(re.split(r"([0-9]+)", name))
    ]


def stage_of(name: str) -> int:
    """Below 0 for a name such as `baseline`, above 0 for one such as `follow-up`, and otherwise 0."""
    return next((_STAGES[word] for word in re.findall("[a-z]+", name.lower()) if word in _STAGES), 0)


def day_order(row: Row) -> tuple[str, int, list[tuple[int, str]], str]:
    """Recordings with no clock by name, `pre` before `post`, and then days by date."""
    name = row["recording"]
    return row["date"], stage_of(name), natural_order(name), name


def names_tell_order(names: Sequence[str]) -> bool:
    """Whether `day_order` is also the order in time, as for `pre` and `post`, `v1` and `v2`, or ISO dates.

    It is not for `walk_05mar` and `walk_02apr`, or for `05_03` and `02_04`.
    """
    by_stage: dict[int, list[list[str]]] = {}
    for name in names:
        parts = re.split(r"(\d{4}-\d\d-\d\d|\d+)", name.casefold())
        by_stage.setdefault(stage_of(name), []).append(parts)
    for alike in by_stage.values():
        differing = [index for index, part in enumerate(zip_longest(*alike)) if len(set(part)) > 1]
        # Every second part is a number.
        if len(differing) > 1 or any(index % 2 == 0 for index in differing):
            return False
    return True


def path_times(rows: Sequence[Row]) -> Floats:
    """Days since the first for dated rows; otherwise the rows are taken as evenly spaced."""
    if rows and all(row["date"] for row in rows):
        days = np.array([date.fromisoformat(row["date"]).toordinal() for row in rows], np.float64)
        return np.asarray(days - days[0])
    return np.arange(len(rows), dtype=np.float64)


def robust_line(times: Floats, values: Floats, at: Floats) -> Floats:
    """Siegel's repeated-median line through two or more values (× columns) at distinct times, at the times `at`."""
    others = ~np.eye(len(times), dtype=bool)
    rises = (values[:, None] - values)[others]
    runs = (times[:, None] - times)[others]
    slopes = (rises / runs[:, None]).reshape(len(times), len(times) - 1, -1)
    slope = np.median(np.median(slopes, axis=1), axis=0)
    return np.asarray(np.median(values - times[:, None] * slope, axis=0) + at[:, None] * slope)


def departures(times: Floats, points: Floats, least: float) -> tuple[Floats, Bools]:
    """How far each of MIN_DAYS or more points lies from the line through its neighbours, and if that is unusual.

    The thesis leaves such days to the eye.

    Args:
        times: from `path_times`.
        points: days × 2, the places on the map.
        least: the smallest distance that is unusual. The limit is higher for a subject whose days scatter.
    """
    distance = np.empty(len(times))
    for day, time in enumerate(times):
        near = np.argsort(np.abs(times - time), kind="stable")[1 : _NEIGHBOURS + 1]
        distance[day] = np.linalg.norm(points[day] - robust_line(times[near], points[near], times[day : day + 1]))
    return distance, distance > max(least, _USUAL_DEPARTURES * float(np.median(distance)))


def trend(times: Floats, distances: Floats) -> tuple[float, float, str]:
    """Over many days: the distance from healthy at the start and at the end, and a word for the change.

    Recovery levels off, so each end has a line of its own through its nearest days.
    """
    ends = (slice(_NEIGHBOURS + 1), slice(-_NEIGHBOURS - 1, None))
    start, end = (robust_line(times[part], distances[part, None], times[part])[:, 0] for part in ends)
    first = max(float(start[0]), 0.0)
    latest = max(float(end[-1]), 0.0)
    # A day against the mean of its two neighbours scatters by √1.5 standard deviations; 0.674 is the median's share.
    scatter = float(np.median(np.abs(np.diff(distances, 2)))) / 2 / 1.5**0.5 / 0.674 if len(times) >= MIN_DAYS else 0.0
    return first, latest, direction(first, latest, scatter)


def direction(first: float, latest: float, scatter: float = 0.0) -> str:
    """A word for a change in the distance from healthy. One within the days' scatter is no change."""
    if abs(latest - first) < max(CHANGE_SD, _USUAL_SCATTERS * scatter):
        return "steady"
    return "closer" if latest < first else "further"
