"""The people who have withdrawn. The store keeps a salted digest of each name, so that later runs leave them out."""

import hashlib
import json
import uuid
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from stridebeam.io import files
from stridebeam.io.store.tables import Store
from stridebeam.io.study.folder import Study
from stridebeam.io.study.lists import Wearing
from stridebeam.schemas.people import WITHDRAWN

_FILE = "withdrawn.json"


@dataclass(frozen=True)
class Withdrawn:
    salt: str = ""
    digests: tuple[str, ...] = ()

    @classmethod
    def of(cls, store: Store) -> "Withdrawn":
        data, _ = files.read_version(files.join(store.path, _FILE))
        stored = json.loads(data or "{}")
        return cls(stored.get("salt", ""), tuple(stored.get("digests", ())))

    def __contains__(self, name: str) -> bool:
        return name == WITHDRAWN or bool(self.digests and self._digest(name) in self.digests)

    def add(self, name: str, store: Store) -> None:
        salted = replace(self, salt=self.salt or uuid.uuid4().hex)
        stored = {"salt": salted.salt, "digests": sorted({*self.digests, salted._digest(name)})}
        files.write_bytes(files.join(store.path, _FILE), json.dumps(stored).encode(), durable=True)

    def left_out_of(self, study: Study) -> Study:
        """The study without their names. Devices that they wore keep their periods, which then go to nobody."""
        if not self.digests:
            return study

        def is_theirs(subject: str, file: str) -> bool:
            return subject in self or any(folder in self for folder in file.split("/")[:-1])

        return replace(
            study,
            listed_subjects={name: person for name, person in study.listed_subjects.items() if name not in self},
            sources=tuple(source for source in study.sources if not is_theirs(source.subject, source.name)),
            wearings=tuple(_nameless(one, study) if one.subject in self else one for one in study.wearings),
            exclusions=tuple(one for one in study.exclusions if not is_theirs(one.subject, one.file)),
            visits=tuple(visit for visit in study.visits if visit.subject not in self),
            problems=tuple(problem for problem in study.problems if not is_theirs(problem.subject, problem.file)),
        )

    def _digest(self, name: str) -> str:
        return hashlib.sha256(f"{self.salt}{name}".encode(errors="backslashreplace")).hexdigest()


def _nameless(wearing: Wearing, study: Study) -> Wearing:
    zone = ZoneInfo(study.subject(wearing.subject).timezone)
    # Without the subject, nothing would say which zone the times are in.
    start, end = (time and time.replace(tzinfo=time.tzinfo or zone) for time in (wearing.start, wearing.end))
    return replace(wearing, subject=WITHDRAWN, start=start, end=end)
