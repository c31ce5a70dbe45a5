"""Keeps two jobs from writing the same tables at once."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator

from stridebeam.io import files
from stridebeam.io.store.tables import Store
from stridebeam.schemas.problems import StridebeamError

# The workers of a killed job hold the lock for the moment that they take to notice.
PATIENCE_S = 5.0


@contextlib.contextmanager
def writing(store: Store, job: str) -> Iterator[None]:
    """Hold the store for one job. The system frees the lock when the process ends, however it ends.

    Object stores have no locks. There each file is still whole, and the next run mends a mixture.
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
