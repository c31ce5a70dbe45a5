"""The results of sensors' hours that a live job keeps in its scratch folder, so that it analyses each window once."""

from collections.abc import Iterable
from dataclasses import replace

from stridebeam.io import files
from stridebeam.io.staging.news import Job
from stridebeam.io.staging.plan import HourKey, SubjectPlan
from stridebeam.io.store.fingerprint import fingerprint
from stridebeam.io.store.tables import safe_name
from stridebeam.schemas.tickets import EarlierResult, Route
from stridebeam.schemas.windows import HOUR_S, WINDOW_S


class KeptResults:
    """One subject's kept results. A file's name says all that its result depends on, so an outdated one is not found.

    Args:
        plan: the subject's staged samples.
        job: has the scratch folder.
        open_hours: those of the days that expect more data. Only their results are kept.
    """

    def __init__(self, plan: SubjectPlan, job: Job, open_hours: Iterable[HourKey]) -> None:
        self._plan = plan
        self._folder = job.scratch_of(plan.changes.subject, "hours")
        listed = files.list_files(self._folder) if job.live else []
        self._present = {files.join(self._folder, info.name) for info in listed}
        self._open_hours = {key: self._paths(key) for key in open_hours}

    def routed(self, key: HourKey, route: Route) -> Route:
        """The hour's route, with the longest result that can be used again and the place for the new one."""
        if not self._present and key not in self._open_hours:
            return route
        paths = self._open_hours.get(key) or self._paths(key)
        whole = paths[max(paths)]
        if key in self._open_hours and whole not in self._present:
            route = replace(route, cache=whole)
        end_s = max((end_s for end_s, path in paths.items() if path in self._present), default=None)
        if end_s is None:
            return route
        later_logs = tuple(log.path for log in self._plan.hours[key].logs if log.start_s >= end_s)
        return replace(route, earlier=EarlierResult(paths[end_s], end_s, later_logs))

    def outdated(self) -> set[str]:
        """The files that no later update will use.

        A plan of only some days cannot say what the others need, and leaves that to the next plan of all days.
        """
        outdated = set(self._present)
        for key, paths in self._open_hours.items():
            *shorter, whole = paths.values()
            outdated.discard(whole)
            if max(paths) < (key.hour + 1) * HOUR_S:
                # The last window may still be open, and then the next update starts from the result before it.
                outdated.difference_update([path for path in shorter if path in self._present][-1:])
        if self._plan.changes.days is None:
            return outdated
        stems = {self._stem(key) for key in self._open_hours}
        return {path for path in outdated if path.rpartition(".")[0] in stems}

    def _stem(self, key: HourKey) -> str:
        return files.join(self._folder, f"{safe_name(key.recording)}.{key.placement}.{key.hour}")

    def _paths(self, key: HourKey) -> dict[int, str]:
        """For the end of each window that has packets, in order, the file for the hour's result up to there.

        With files or packs there is only the end of the hour.
        """
        hour = self._plan.hours[key]
        name = f"{self._stem(key)}.{fingerprint(self._plan.made_with, key, hour.checksums)}"
        if not hour.is_in_windows:
            end_s = (key.hour + 1) * HOUR_S
            return {end_s: f"{name}_{end_s}_{hour.packet_bytes}"}
        paths = {}
        packet_bytes = 0
        for log in sorted(hour.logs, key=lambda log: log.start_s):
            packet_bytes += log.size
            end_s = log.start_s + WINDOW_S
            paths[end_s] = f"{name}_{end_s}_{packet_bytes}"
        return paths
