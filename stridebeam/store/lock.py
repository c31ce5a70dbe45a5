"""Keeps two jobs from writing the same tables at once."""

import contextlib
import os
import random
import sys
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from stridebeam.io import files
from stridebeam.io.buckets import Conflict
from stridebeam.io.naming import safe_name
from stridebeam.schemas.problems import StridebeamError
from stridebeam.store.tables import Store

# The workers of a killed job hold the lock for the moment that they take to notice.
PATIENCE_S = 5.0
_ATTEMPTS = 30
T = TypeVar("T")


@contextlib.contextmanager
def writing(store: Store, job: str) -> Iterator[None]:
    """Hold the store for one job. The system frees the lock when the process ends, however it ends.

    Object stores have no locks. There `in_turn` alone keeps two jobs apart.
    """
    if files.is_remote(store.path):
        yield
        return
    with open(os.path.join(store.path, f".{job}.lock"), "wb") as file:
        deadline = time.monotonic() + PATIENCE_S
        while not _try_lock(file.fileno()):
            if time.monotonic() >= deadline:
                raise StridebeamError(
                    f"Another stridebeam job is writing to {store.path}. Wait for it to end, or choose another --out."
                )
            time.sleep(0.05)
        yield


def in_turn(store: Store, subject: str, change: Callable[[], T]) -> T:
    """Change what the store holds of a subject, as its only writer.

    On a disk a lock is held. In an object store `change` must write with `files.write_over`, and starts again when
    another writer has come between.
    """
    if files.is_remote(store.path):
        for attempt in range(_ATTEMPTS):
            with contextlib.suppress(Conflict):
                return change()
            time.sleep(random.uniform(0, min(0.1 * 2**attempt, 5)))
        raise StridebeamError(f"Other jobs keep writing to {store.path}. Stop them, and run the command again.")
    # A few files serve everybody, and name nobody.
    with waiting_for(store, safe_name(subject)[-2:]):
        return change()


@contextlib.contextmanager
def waiting_for(store: Store, lock: str) -> Iterator[None]:
    """Hold one of a store's locks, however long another process has it first. Object stores have none."""
    if files.is_remote(store.path):
        yield
        return
    with files.create(os.path.join(store.path, ".locks", lock), "ab") as file:
        while not _try_lock(file.fileno()):
            time.sleep(0.005)
        yield


def _try_lock(handle: int) -> bool:
    try:
        _lock(handle)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _lock(handle: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
