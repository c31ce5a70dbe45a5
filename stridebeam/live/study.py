"""A study folder that may change under a running job."""

import time
from dataclasses import replace

from stridebeam.schemas.codes.stream import STUDY_UNUSABLE
from stridebeam.schemas.problems import Problem, StridebeamError
from stridebeam.store.continuity import check_lists
from stridebeam.store.tables import Store
from stridebeam.store.withdrawn import Withdrawn
from stridebeam.study.folder import Study, open_study


class LiveStudy:
    """Opened again when it is older than `every_s`. While it is half edited, the last good one stands."""

    def __init__(self, folder: str, store: Store, every_s: float = 10.0) -> None:
        self._store = store
        self._opened = open_study(folder)
        self.withdrawn = Withdrawn.of(store) | Withdrawn.at(self._opened.folder)
        self._study = self.withdrawn.left_out_of(self._opened)
        self._every_s = every_s
        self._opened_at = time.monotonic()
        self._broken: tuple[Problem, ...] = ()

    @property
    def study(self) -> Study:
        if time.monotonic() - self._opened_at >= self._every_s:
            self.open_again()
        return replace(self._study, problems=self._study.problems + self._broken) if self._broken else self._study

    def open_again(self) -> None:
        """A withdrawal takes effect even while the study cannot be used."""
        try:
            self.withdrawn |= Withdrawn.of(self._store)
            self.withdrawn |= Withdrawn.at(self._opened.folder)
            opened = open_study(self._opened.folder)
            check_lists(self._store, opened)
            self._opened = opened
            self._broken = ()
        except (StridebeamError, OSError) as error:
            self._broken = (STUDY_UNUSABLE.problem(self.withdrawn.redacted(str(error))),)
        if (study := self.withdrawn.left_out_of(self._opened)) != self._study:
            self._study = study
        self._opened_at = time.monotonic()
