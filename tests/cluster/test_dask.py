"""The same tables from worker processes as from one process."""

import os
import signal
import threading
import time

import pytest

from stridebeam.runners.dask import local_cluster
from tests.consumer import in_messages, in_tables
from tests.emulator import wait_for
from tests.live import has_tables_of, publish, reading, started
from tests.studies import assert_same_tables, command, table

pytestmark = pytest.mark.cluster


def assert_as_local(study, out, *options):
    ended = command("run", study, "--out", out, *options)
    assert ended.status == 0, ended.said
    assert "Used 32 files of 4 subjects" in ended.said
    assert_same_tables(study.with_name("local"), out)


def test_two_local_processes(study, tmp_path):
    assert_as_local(study, tmp_path, "--workers", 2)


def test_dask_goes_on_when_a_worker_is_killed(study, tmp_path):
    killed = []
    with local_cluster(2) as cluster:

        def kill_a_busy_worker():
            deadline = time.monotonic() + 120
            while not any(tmp_path.glob("tables/strides/*/*.parquet")) and time.monotonic() < deadline:
                time.sleep(0.002)
            busy = {address for address, worker in cluster.scheduler.workers.items() if worker.processing}
            killed.append(next(nanny.pid for nanny in cluster.workers.values() if nanny.worker_address in busy))
            os.kill(killed[0], signal.SIGKILL)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        assert_as_local(study, tmp_path, "--runner", "dask", f"--dask_scheduler={cluster.scheduler_address}")
        killer.join()
    assert killed


def test_the_live_job_loses_nothing_when_a_worker_is_killed_and_it_is_restarted(
    study, tmp_path, channel, results_channel
):
    topic, subscription = channel
    consume = ("stream", study, "--out", tmp_path, "--subscription", subscription, "--runner", "dask")
    consume += ("--results", results_channel[0])

    def recorded_min():
        return table(tmp_path, "daily").recorded_min.sum() if any(tmp_path.glob("tables/daily/*/*.parquet")) else 0

    with publish(study, topic) as rest:
        with local_cluster(2) as cluster, started(*consume, f"--dask_scheduler={cluster.scheduler_address}"):
            before = wait_for(recorded_min, 120)
            os.kill(next(iter(cluster.workers.values())).pid, signal.SIGKILL)
            wait_for(lambda: recorded_min() > before + 1, 120, every_s=0.5)
            for nanny in cluster.workers.values():
                os.kill(nanny.pid, signal.SIGKILL)
        with started(*consume, "--workers", 2) as job:
            rest()
            wait_for(lambda: has_tables_of(study.with_name("local"), tmp_path), 180, every_s=1)
            os.killpg(job.pid, signal.SIGINT)  # as Ctrl-C does
            said = job.communicate(timeout=60)[1]
    assert (job.returncode, "Traceback" in said) == (0, False), said
    with reading(results_channel[1]) as received:
        wait_for(lambda: in_messages(received()) == in_tables(tmp_path), every_s=0.5)
