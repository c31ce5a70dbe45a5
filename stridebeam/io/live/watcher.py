"""Notices whose files have come, grown, changed or gone."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from stridebeam.io.batch.cohort import Cohort, study_cohort
from stridebeam.io.batch.ingest import Contents, Input, study_inputs, survey
from stridebeam.io.batch.ledger import FROM_FILES, INPUT_JOB, Ledger, input_digest
from stridebeam.io.batch.plan import input_problems, inputs_by_subject, subject_digest
from stridebeam.io.live.study import LiveStudy
from stridebeam.io.store.fingerprint import fingerprint
from stridebeam.io.store.tables import Store
from stridebeam.io.study.folder import Study
from stridebeam.io.study.sessions import Session
from stridebeam.io.study.stored import write_study
from stridebeam.schemas.problems import Problem

# Local days end on quarters of an hour, and with them the wait for today's data.
_QUARTER_S = 900


@dataclass(frozen=True)
class SubjectFiles:
    """All that one subject now has. `quiet` is False while any of it has changed a moment ago."""

    subject: str
    inputs: Sequence[Input]
    sessions: Sequence[Session]
    study: Study
    cohort: Cohort
    quiet: bool


class Watcher:
    def __init__(self, folder: str, store: Store, session_placements: Sequence[str]) -> None:
        self._live, self._store, self._placements = LiveStudy(folder, 0), store, set(session_placements)
        self._study: Study | None = None
        self._changed_at: dict[str, tuple[tuple[int, int], float]] = {}
        self._held: dict[str, tuple[Input, Contents]] = {}
        self._sent: dict[str, str] = {entry.subject: "" for entry in Ledger(store).days() if entry.origin == FROM_FILES}
        self._problems: dict[str, list[Problem]] = {}
        self._moment: object = None
        self.files_changed = 0

    @property
    def problems(self) -> list[Problem]:
        return [problem for own in self._problems.values() for problem in own]

    def poll(self, *, last: bool = False) -> list[SubjectFiles]:
        """The subjects who need work. Problems with reading are written here, once a file has stopped changing."""
        study = self._live.study
        busy, inputs = self._busy(study), study_inputs(study)
        moment = (study, busy, time.time() // _QUARTER_S, last)
        if moment == self._moment and len(self._held) == len(inputs):
            return []
        self._note_contents(inputs)
        by_subject = inputs_by_subject(inputs, self._held)
        cohort, unusable = study_cohort(study, by_subject)
        if study != self._study:
            write_study(
                self._store, study, keep=[e.subject for e in Ledger(self._store).days() if e.origin != FROM_FILES]
            )
            Ledger(self._store).keep_only_contents(inputs)
        self._study, self._moment = study, moment
        for job, found in (("study", study.problems), (INPUT_JOB, [*unusable, *input_problems(self._held)])):
            if (settled := [problem for problem in found if problem.file not in busy]) != self._problems.get(job):
                self._store.replace_problems(job, settled)
                self._problems[job] = settled
        sessions: dict[str, list[Session]] = {}
        for session in study.sessions():
            if session.has_any(self._placements):
                sessions.setdefault(session.subject.name, []).append(session)
        work = []
        for name in sorted({*by_subject, *sessions, *self._sent} - {problem.subject for problem in unusable}):
            own, recordings = by_subject.get(name, []), sessions.get(name, [])
            sources = [item.source for item in own] + [s for one in recordings for ss in one.files.values() for s in ss]
            quiet = last or busy.isdisjoint(source.name for source in sources)
            theirs = (recordings, study.companions) if recordings else ()
            state = fingerprint(
                list(map(input_digest, own)), subject_digest(name, cohort), repr(theirs), quiet, moment[2]
            )
            if self._sent.get(name) != state:
                self._sent[name] = state
                work.append(SubjectFiles(name, own, recordings, study, cohort.only([name]), quiet))
        return work

    def _busy(self, study: Study) -> frozenset[str]:
        """The files that may still be being written. A copy can keep its old date, so changes are timed here."""
        now, before, self._changed_at = time.monotonic(), self._changed_at, {}
        for name, stamp in {source.name: (source.size, source.modified_ns) for source in study.sources}.items():
            known, since = before.get(name, (None, -math.inf))
            if known != stamp:
                self.files_changed += 1
                since = now if self._study else now - max(0, time.time() - stamp[1] / 1e9)
            self._changed_at[name] = stamp, since
        quiet_s = study.settings.stream.quiet_s
        return frozenset(name for name, (_, since) in self._changed_at.items() if now - since < quiet_s)

    def _note_contents(self, inputs: Sequence[Input]) -> None:
        ledger, before, self._held = Ledger(self._store), self._held, {}
        for item in inputs:
            known, contents = before.get(item.source.key, (None, None))
            contents = contents if known == item else ledger.contents(item)
            if contents is None and not item.source.subject:  # whose it is shows only when it is read
                ledger.note_contents(item, contents := survey(item))
            if contents is not None:
                self._held[item.source.key] = item, contents
