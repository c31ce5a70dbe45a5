"""Workers of a Dask cluster, each running whole pipelines over groups of work. A lost worker's groups run again."""

import contextlib
import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from stridebeam.io.fingerprint import methods_version
from stridebeam.io.packing import pack, unpack
from stridebeam.runners import lean
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.version import PACKAGE_VERSION

_WAIT_S = 20
_LOOPBACK = "127.0.0.1"
_BEAT_S = 0.5
# Dask cannot interrupt a task, so a live one ends by itself when its launcher has been silent for this long.
_ORPHANED_AFTER_S = 60
_STOP = "stop"


@contextlib.contextmanager
def dask_client(scheduler: str | None, workers: int) -> Iterator[Any]:
    """Without a scheduler's address, a cluster starts on this machine."""
    try:
        import distributed
    except ImportError:
        raise StridebeamError("--runner dask needs the dask extra: pip install 'stridebeam[dask]'") from None
    with contextlib.ExitStack() as stack:
        cluster = scheduler or stack.enter_context(local_cluster(workers))
        try:
            client = stack.enter_context(distributed.Client(cluster, timeout=_WAIT_S, set_as_default=False))
            client.wait_for_workers(1, timeout=_WAIT_S)
        except (OSError, ValueError) as error:
            raise StridebeamError(
                f"There is no Dask scheduler with a worker at {scheduler} ({error}). Start one with `dask scheduler` "
                "and `dask worker ADDRESS --nthreads 1 --nworkers auto`, or leave out --dask_scheduler."
            ) from None
        _check_versions(client)
        if not scheduler:
            client.run(_claim_worker)
        try:
            yield client
        except distributed.KilledWorker:
            raise StridebeamError(
                "Several Dask workers died on the same work, perhaps for lack of memory. Give each at least 1 GB."
            ) from None


def local_cluster(workers: int) -> Any:
    import dask
    from distributed import LocalCluster

    # Dask's profiler keeps an hour of a task's stacks for its dashboard. For a live task that is 7 MB a minute.
    with dask.config.set({"distributed.worker.profile.enabled": False}):
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )


def _claim_worker() -> None:
    """Set up a worker that was started for this job alone."""
    # Ctrl-C reaches all of a terminal's processes, and the launcher alone should answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    lean.share_one_heap()
    lean.import_bare_beam()


def _check_versions(client: Any) -> None:
    """Workers with other methods would take each other's days for outdated."""
    try:
        versions = client.run(methods_version, on_error="return")
    except (ImportError, AttributeError):
        versions = {"": None}
    for worker, version in versions.items():
        if version != methods_version():
            raise StridebeamError(
                f"The Dask worker {worker} has no stridebeam, or another build. "
                f"Install the same stridebeam {PACKAGE_VERSION} here and on every worker."
            )


def run_live(client: Any, name: str, task: Callable[[int], object], tasks: int, stopping: threading.Event) -> None:
    """Keep `task(number)` running on the workers until `stopping` is set. One whose worker dies is started again."""
    import distributed

    def submit(number: int) -> Any:
        workers = sorted(client.nthreads())
        place = [workers[number % len(workers)]] if workers else None
        return client.submit(task, number, pure=False, workers=place, allow_other_workers=bool(place))

    beat = distributed.Variable(name, client)
    beat.set(time.time())
    futures = [submit(number) for number in range(tasks)]
    try:
        while not stopping.wait(_BEAT_S):
            beat.set(time.time())
            for number in (number for number, future in enumerate(futures) if future.done()):
                with contextlib.suppress(distributed.KilledWorker):
                    futures[number].result()
                futures[number] = submit(number)
    finally:
        beat.set(_STOP)
    client.gather(futures)


class LiveTask:
    """A live task's line to its launcher and to the other tasks. Each subject is paced by one of them."""

    def __init__(self, name: str, number: int, tasks: int) -> None:
        import distributed

        # It never ends, and must leave room for the task of a worker that has died.
        distributed.secede()
        self._number = number
        self._beat = distributed.Variable(name, distributed.get_client())
        self._queues = [distributed.Queue(f"{name}-{other}", distributed.get_client()) for other in range(tasks)]
        self._last_beat = (None, time.monotonic())
        self._unsent: dict[int, list[object]] = {}

    def is_stopping(self) -> bool:
        if (beat := self._beat.get()) != self._last_beat[0]:
            self._last_beat = (beat, time.monotonic())
        return bool(beat == _STOP or time.monotonic() - self._last_beat[1] > _ORPHANED_AFTER_S)

    def hand_over(self, number: int, news: object) -> bool:
        """Keep news for the task that it belongs to, unless that is this one or the job is ending."""
        is_for_another = number != self._number and self._last_beat[0] != _STOP
        if is_for_another:
            self._unsent.setdefault(number, []).append(news)
        return is_for_another

    def exchange(self) -> list[Any]:
        """Send what was handed over, and give what the others have sent. Each message is a call to the scheduler."""
        while self._unsent:
            number, batch = self._unsent.popitem()
            self._queues[number].put(pack(batch))
        return [news for data in self._queues[self._number].get(batch=True) for news in unpack(data)]
