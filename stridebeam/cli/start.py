"""Makes the `stridebeam` command quick to start, and small. None of this happens when a program calls the package."""

import atexit
import contextlib
import ctypes
import gc
import importlib
import logging
import os
import sys
from collections.abc import Iterator

# Beam imports each of these that is installed, which takes over a second and 130 MB. Its local runner needs none, and
# the package imports what it needs of them by itself, later.
_OPTIONAL_FOR_BEAM = (
    "apitools",
    "boto3",
    "bson",
    "google.api_core",
    "google.auth",
    "google.cloud",
    "pandas",
    "pyarrow",
    "pymongo",
)
# Numba loads this for matrix products, which no kernel has.
_OPTIONAL_FOR_NUMBA = ("scipy.linalg",)
_M_ARENA_MAX = -8  # from glibc's malloc.h
_is_own_process = False


def claim_process() -> None:
    """Say that this process runs one command and nothing else."""
    global _is_own_process
    _is_own_process = True
    # Collecting among the objects of Beam's and numba's imports takes a second, at the start and again at the end.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # glibc gives each thread a heap of its own. Those that pull packets would keep 70 MB that no other can use.
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def load_beam(runner: str) -> str:
    """For the local runner, import Beam without its optional libraries. Returns `runner`."""
    if _is_own_process and runner == "direct":
        with _as_if_absent(_OPTIONAL_FOR_BEAM):
            importlib.import_module("apache_beam")
    return runner


def warm_up(runner: str) -> None:
    """Load the compiler, for a command that is about to analyse motion on this machine."""
    if _is_own_process and runner == "direct":
        from stridebeam.runners.warm_up import load_compiler

        with _as_if_absent(_OPTIONAL_FOR_NUMBA):
            load_compiler()


@contextlib.contextmanager
def _as_if_absent(libraries: tuple[str, ...]) -> Iterator[None]:
    """Meanwhile, importing one of these libraries fails, and nobody is warned of it."""
    hidden = [name for name in libraries if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
        for name in hidden:
            del sys.modules[name]
