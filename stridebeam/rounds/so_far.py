"""The earlier part of each open day, which a live job keeps so that an update costs the same at any hour.

Once an hour, after late samples, and when the sensors fall silent, the whole day is summed up as in batch. A file's
first line says when its part ends, which hours the rest of the day needs, and what the part was made from.
"""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace

from stridebeam.io import files
from stridebeam.io.fingerprint import build_digest, fingerprint
from stridebeam.methods.outcomes.day import summarise_day
from stridebeam.methods.outcomes.so_far import day_so_far, summarise_rest
from stridebeam.methods.sensors.lending import lent_to
from stridebeam.methods.sleep.nights import diary_near
from stridebeam.rounds.plan import DayPlan, HourKey, SubjectPlan, own_hour
from stridebeam.rounds.results import heading_of, read_kept, write_kept
from stridebeam.schemas.day_result import DayResult
from stridebeam.schemas.days import Day
from stridebeam.schemas.routes import KeepingDay, KeptFile, WantedDay
from stridebeam.schemas.windows import HOUR_S, MARGIN_S, WINDOW_S, Analysis, WindowResult
from stridebeam.store.news import Job

_log = logging.getLogger(__name__)


def quick_digest(digest: str) -> str:
    """The digest of a day that was summed up from its kept part. It is done only while its samples flow."""
    return f"{digest}+"


class KeptDays:
    """Says where one subject's open days are kept, and which hours they still need.

    Args:
        plan: the subject's staged samples.
        job: has the scratch folder.
        open_days: those that expect more data.
    """

    def __init__(self, plan: SubjectPlan, job: Job, open_days: Sequence[DayPlan]) -> None:
        self._plan = plan
        self._is_live = job.live
        self._folder = job.scratch_of(plan.changes.subject, "days")
        self._paths = {one.day: files.join(self._folder, one.day.date) for one in open_days if one.day.date}

    def shortened(self, one: DayPlan, wanted: WantedDay) -> tuple[WantedDay, tuple[HourKey, ...]]:
        """The day as it is to be summed up, and the hours to load for that."""
        path = self._paths.get(one.day)
        reached_s = self._reached_s(one)
        if not path or not wanted.entry or reached_s < (one.hours[0].hour + 1) * HOUR_S:
            return wanted, one.hours
        if not self._plan.changes.quiet:
            heading = heading_of(path)
            numbers = re.match(r"(\d+) (\d+) ", heading)
            until_s, first_hour = map(int, numbers.groups()) if numbers else (0, 0)
            needed = tuple(key for key in one.hours if key.hour >= first_hour)
            if needed and heading == f"{until_s} {first_hour} {self._digest(one, until_s)}":
                entry = replace(wanted.entry, digest=quick_digest(wanted.entry.digest))
                return replace(wanted, entry=entry, kept_part=KeptFile(path, heading)), needed
        until_s = int(reached_s) - MARGIN_S
        return replace(wanted, keeping=KeepingDay(path, self._digest(one, until_s), until_s)), one.hours

    def outdated(self) -> set[str]:
        """The files of days that have closed. A plan of only some days cannot say which those are."""
        if not self._is_live or self._plan.changes.days is not None:
            return set()
        present = {files.join(self._folder, info.name) for info in files.list_files(self._folder)}
        return present - set(self._paths.values())

    def _reached_s(self, one: DayPlan) -> float:
        """The time up to which all the sensors have sent. Of silent ones, the last window may be unfinished."""
        reached_s = self._plan.changes.reached_s
        return reached_s if math.isfinite(reached_s) else self._plan.hours[one.hours[-1]].last_s - WINDOW_S

    def _digest(self, one: DayPlan, until_s: int) -> str:
        """Of all that the part before `until_s` is made from, and of the hour in which its judgements hold."""
        plan = self._plan
        earlier = []
        for key in (key for key in one.hours if key.hour * HOUR_S < until_s):
            hour = plan.hours[key]
            # A growing file's checksums also cover the hour that follows.
            checksums = hour.checksums if (key.hour + 2) * HOUR_S < until_s else ()
            sizes = [log.size for log in hour.logs if log.start_s + WINDOW_S <= until_s]
            earlier.append((key, checksums, sum(sizes), hour.left_out))
        placements = sorted({key.placement for key in one.hours})
        hour_now = own_hour(plan.changes.subject, self._reached_s(one))
        diary = diary_near(one.day, plan.analysis)
        return fingerprint(build_digest(), plan.made_with, diary, placements, hour_now, earlier)


def summarise_wanted(results: Sequence[WindowResult], wanted: WantedDay, analysis: Analysis) -> DayResult:
    """A day's rows, from the results of the hours that were loaded for it.

    Raises:
        FileNotFoundError: if what was kept of it can no longer be used. The next round does without that.
    """
    kept = [read_kept(file) for file in wanted.kept_hours]
    if not all(kept):
        raise FileNotFoundError(wanted.day.name)
    results = [*kept, *results]
    if wanted.kept_part:
        return _from_kept_part(results, wanted.kept_part, wanted.day, analysis)
    day, summary = summarise_day(results, wanted.day, analysis, lent_to(wanted.day.date, wanted.lent))
    if summary and (keeping := wanted.keeping):
        so_far = day_so_far(summary, keeping.until_s, analysis)
        heading = f"{keeping.until_s} {int(so_far.needs_from_s // HOUR_S)} {keeping.digest}"
        write_kept(KeptFile(keeping.path, heading), so_far)
    return day


def _from_kept_part(results: Sequence[WindowResult], part: KeptFile, day: Day, analysis: Analysis) -> DayResult:
    if so_far := read_kept(part):
        try:
            return summarise_rest(results, so_far, day, analysis)
        except Exception:  # one odd day must not stop a trial, and summing it up whole reports what is wrong
            _log.exception("The last minutes of %s failed.", day.name)
            files.remove(part.path)
    raise FileNotFoundError(part.path)
