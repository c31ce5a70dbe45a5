"""The people who have withdrawn, known only by a salted digest of each name.

Each withdrawal is a file of its own, in the store and in the study. So several can be noted at once, also in a bucket,
and either folder is enough to leave the person out.
"""

import hashlib
import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from stridebeam.io import files
from stridebeam.io.text.names import plain_id
from stridebeam.schemas.days import Day
from stridebeam.schemas.packets import Packet
from stridebeam.schemas.people import WITHDRAWN, Exclusion
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.samples import US
from stridebeam.store.tables import Store
from stridebeam.study.folder import Study, open_study
from stridebeam.study.lists import Wearing

FOLDER = "stridebeam-withdrawn"
# The reason of the Exclusion that stands for a withdrawal from a date. No table or page shows it.
CONSENT_ENDED = "(consent ended)"
_MARK_NAME = re.compile(r"([0-9a-f]{32})-([0-9a-f]{64})\.(?:all|from-(\d{4}-\d\d-\d\d))\b.*")
_MARK_TEXT = b"A person has withdrawn. This file's name tells stridebeam to leave their data out. Do not delete it.\n"
# Enough for a UUID, or for a long name with a site's code.
_MOST_WORDS_IN_A_NAME = 6


class Mark(NamedTuple):
    """One withdrawal. `since` is the first local date that is withdrawn; it is empty if all data is."""

    salt: str
    digest: str
    since: str = ""

    @property
    def file(self) -> str:
        return f"{FOLDER}/{self.salt}-{self.digest}.{f'from-{self.since}' if self.since else 'all'}.md"


@dataclass(frozen=True)
class Withdrawn:
    """Some withdrawals. A name is `in` them if all of that person's data is withdrawn, however the name is spelt."""

    marks: frozenset[Mark] = frozenset()

    @classmethod
    def at(cls, folder: str) -> "Withdrawn":
        """Those that a study folder or a store notes."""
        names = (_MARK_NAME.fullmatch(info.name) for info in files.list_files(files.join(folder, FOLDER)))
        return cls(frozenset(Mark(*name.groups("")) for name in names if name))

    @classmethod
    def of(cls, store: Store) -> "Withdrawn":
        return cls.at(store.path)

    def __or__(self, other: "Withdrawn") -> "Withdrawn":
        return Withdrawn(self.marks | other.marks)

    def __contains__(self, name: str) -> bool:
        return name == WITHDRAWN or self.since(name) == ""

    def since(self, name: str) -> str | None:
        """The first date that a person has withdrawn: empty for all their data, and None if they have not withdrawn."""
        return min((mark.since for mark in self._marks_of(name)), default=None)

    def covers(self, name: str, date: str) -> bool:
        """Whether a person's day is withdrawn. A recording without a date is so only with all their data."""
        since = self.since(name)
        return since is not None and since <= date

    def counts(self) -> tuple[int, int]:
        """How many people have withdrawn all their data, and how many others from a date."""
        wholly = {mark.digest for mark in self.marks if not mark.since}
        return len(wholly), len({mark.digest for mark in self.marks} - wholly)

    def marking(self, name: str, since: str, *, any_spelling: bool) -> "Withdrawn":
        """One new withdrawal. `any_spelling` is False when somebody else has a name that differs only in spelling."""
        if earlier := min(self._marks_of(name), default=None):  # so that the person is counted once
            return Withdrawn(frozenset([earlier._replace(since=since)]))
        salt = min(self._salts, default=uuid.uuid4().hex)
        form = f"any {plain_id(name)}" if any_spelling else f"exactly {name}"
        return Withdrawn(frozenset([Mark(salt, _digest(salt, form), since)]))

    def note_in(self, folder: str) -> None:
        """Add these withdrawals to those of a study folder or a store."""
        for mark in self.marks and self.marks - Withdrawn.at(folder).marks:
            files.write_bytes(files.join(folder, mark.file), _MARK_TEXT, durable=True)

    def left_out_of(self, study: Study) -> Study:
        """The study without the people who are `in` these, and with an exclusion for each withdrawal from a date.

        Devices that they wore keep their periods, which then go to nobody.
        """
        if not self.marks:
            return study

        def is_theirs(subject: str, file: str) -> bool:
            return subject in self if subject else any(folder in self for folder in file.split("/")[:-1])

        dates = ((person.name, self.since(person.name)) for person in study.subjects())
        exclusions = (one for one in study.exclusions if not is_theirs(one.subject, one.file))
        return replace(
            study,
            listed_subjects={name: person for name, person in study.listed_subjects.items() if name not in self},
            sources=tuple(source for source in study.sources if not is_theirs(source.subject, source.name)),
            wearings=tuple(_nameless(one, study) if one.subject in self else one for one in study.wearings),
            exclusions=(
                *(replace(one, reason=self.redacted(one.reason)) for one in exclusions),
                *(Exclusion(name, first=since, reason=CONSENT_ENDED) for name, since in dates if since),
            ),
            visits=tuple(visit for visit in study.visits if visit.subject not in self),
            unused=tuple(one for one in study.unused if not is_theirs("", one.file)),
            problems=tuple(filter(None, map(self.cleared, study.problems))),
        )

    def consented_part(self, packet: Packet, timezone: str) -> Packet | None:
        """The packet without the samples that its subject has withdrawn; None if none are left."""
        since = "" if packet.subject == WITHDRAWN else self.since(packet.subject)
        if since is None or (since and not packet.dated):
            return packet
        samples = packet.samples.between(0, int(Day.named(since, timezone).start_s) * US if since else 0)
        return replace(packet, samples=samples) if len(samples) else None

    def cleared(self, problem: Problem) -> Problem | None:
        """The problem without the names of those who have withdrawn; None if it is about one of them."""
        if problem.subject:
            is_theirs = self.covers(problem.subject, problem.date)
        else:
            is_quoted = any(name in self for _, name in re.findall(r"(?<!\w)(['\"])(.+?)\1(?!\w)", problem.message))
            is_theirs = is_quoted or self.redacted(problem.file) != problem.file
        return None if is_theirs else replace(problem, message=self.redacted(problem.message))

    def redacted(self, text: str) -> str:
        """A message or a path without their names."""
        for start, end in _possible_names(text) if self.marks else ():
            if self.since(text[start:end]) == "":
                return text[:start] + WITHDRAWN + self.redacted(text[end:])
        return text

    @cached_property
    def _salts(self) -> frozenset[str]:
        return frozenset(mark.salt for mark in self.marks)

    @cached_property
    def _by_digest(self) -> dict[str, list[Mark]]:
        marks: dict[str, list[Mark]] = {}
        for mark in self.marks:
            marks.setdefault(mark.digest, []).append(mark)
        return marks

    def _marks_of(self, name: str) -> list[Mark]:
        digests = (digest for salt in self._salts for digest in _digests(salt, name))
        return [mark for digest in digests for mark in self._by_digest.get(digest, ())]


def open_consented(path: str) -> Study:
    """A study without those who have withdrawn, for a command that has no store."""
    study = open_study(path)
    return Withdrawn.at(study.folder).left_out_of(study)


@lru_cache(maxsize=1 << 14)
def _digests(salt: str, name: str) -> frozenset[str]:
    """Each digest that may stand for a name. Release 0.2 took that of the name as it was typed, and a digest stays."""
    forms = (f"any {plain_id(name)}", f"exactly {name}", name, name.upper(), name.lower())
    return frozenset(_digest(salt, form) for form in forms)


def _digest(salt: str, text: str) -> str:
    return hashlib.sha256(f"{salt}{text}".encode(errors="backslashreplace")).hexdigest()


def _possible_names(text: str) -> Iterator[tuple[int, int]]:
    """The start and end of each run of words that may be a name, longer ones first.

    A number or an ordinary word counts only where it stands as a name does: in quotes, as a folder, or before a
    placement in brackets.
    """
    words = list(re.finditer(r"[^\W_]+", text))
    for index, first in enumerate(words):
        for last in reversed(words[index : index + _MOST_WORDS_IN_A_NAME]):
            run = text[first.start() : last.end()]
            has_letter = any(map(str.isalpha, run))
            is_ordinary = not has_letter or (run.isalpha() and (run.islower() or len(run) <= 2))
            if not is_ordinary or text.startswith(("'", '"', "/", " ("), last.end()):
                yield first.start(), last.end()


def _nameless(wearing: Wearing, study: Study) -> Wearing:
    zone = ZoneInfo(study.subject(wearing.subject).timezone)
    # Without the subject, nothing would say which zone the times are in.
    start, end = (time and time.replace(tzinfo=time.tzinfo or zone) for time in (wearing.start, wearing.end))
    return replace(wearing, subject=WITHDRAWN, start=start, end=end)
