"""The pages that stridebeam writes into a store. Their folders may also hold a user's own files, which stay."""

import contextlib
import os
import re
import uuid
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from stridebeam.io import files
from stridebeam.schemas.problems import StridebeamError
from stridebeam.store.tables import Store

REPORT = "report"
VALIDATION = "validation"
INDEX = "index.html"
METRICS = "metrics.csv"
# A page is ours if it has both one of our names and our footer, as the pages of every version have.
_SAFE_NAME = r"(\w*-[0-9a-f]{10}|\d{4}-(\d\d-|W)\d\d)"
_OUR_NAMES = re.compile(rf"index\.html|subjects/{_SAFE_NAME}\.html|sites/{_SAFE_NAME}/(index|{_SAFE_NAME})\.html")
_FOOTER = b"<footer>Made by stridebeam "


@dataclass(frozen=True)
class Edition:
    """One writing of the report. It ends when `remove_pages` is called, by whichever process."""

    store_path: str
    mark: bytes

    @classmethod
    def begin(cls, store: Store) -> Self:
        """Call this before reading anything that the pages will show."""
        edition = cls(store.path, _mark(store.path))
        index = files.join(edition.folder, INDEX)
        if files.exists(index) and not _has_footer(index):
            raise StridebeamError(f"{index} was not written by stridebeam. Rename it, and run the command again.")
        return edition

    @property
    def folder(self) -> str:
        return files.join(self.store_path, REPORT)

    def write(self, name: str, page: bytes) -> None:
        """Write a page of the report, or raise a StridebeamError if what it shows has since been taken back."""
        path = files.join(self.folder, name)
        if self._is_current():
            files.write_bytes(path, page)
            # Asked again, since `remove_pages` may have passed this place just before the page arrived.
            if self._is_current():
                return
            files.remove(path)
        raise StridebeamError("The results changed while the report was being written. Run the command again.")

    def keep_only(self, names: Collection[str]) -> None:
        """Remove the report's other pages: those of subjects and sites that are gone."""
        _remove_from(self.folder, keep=names)

    def _is_current(self) -> bool:
        return _mark(self.store_path) == self.mark


def remove_pages(store: Store) -> int:
    """Delete the pages of `report` and `validate`, and stop a report that is being written. Returns their number.

    Call it after the change that outdates them. Raises a StridebeamError if a page may be left.
    """
    validation = files.join(store.path, VALIDATION)
    try:
        files.write_bytes(_mark_file(store.path), uuid.uuid4().hex.encode())
        if _has_footer(files.join(validation, INDEX)):
            files.remove(files.join(validation, METRICS))
        return _remove_from(files.join(store.path, REPORT)) + _remove_from(validation)
    except OSError as error:
        raise StridebeamError(
            f"Pages that are out of date cannot be removed: {error.filename}: {error.strerror}. "
            "Make that folder reachable and writable, and run the command again."
        ) from None


def copied_pages(store: Store) -> list[str]:
    """The paths of pages that somebody has copied or renamed within the report's folder. They are never deleted."""
    folder = files.join(store.path, REPORT)
    names = (info.name for info in files.list_files(folder) if info.name.lower().endswith((".html", ".htm")))
    paths = (files.join(folder, name) for name in names if not _OUR_NAMES.fullmatch(name))
    return list(filter(_has_footer, paths))


def _remove_from(folder: str, keep: Collection[str] = ()) -> int:
    if os.path.islink(folder):
        os.stat(folder)  # raises if it leads to a drive that is not there, where pages may lie
    names = (info.name for info in files.list_files(folder) if _OUR_NAMES.fullmatch(info.name))
    paths = (files.join(folder, name) for name in names if name not in keep)
    pages = list(filter(_has_footer, paths))
    for path in pages:
        if os.path.islink(path):
            files.remove(os.path.realpath(path))
        files.remove(path)
    for site_folder in {os.path.dirname(path) for path in pages} - {folder}:
        with contextlib.suppress(OSError):  # it holds other files
            os.rmdir(site_folder)
    return len(pages)


def _has_footer(path: str) -> bool:
    return _FOOTER in files.read_version(path)[0]


def _mark_file(store_path: str) -> str:
    return files.join(store_path, "state", "pages-removed")


def _mark(store_path: str) -> bytes:
    return files.read_version(_mark_file(store_path))[0]
