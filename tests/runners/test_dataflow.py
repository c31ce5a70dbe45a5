"""Every pipeline translates for Dataflow. Nothing leaves this machine."""

import base64
import bz2
import json
import runpy
import socket
import sys
from pathlib import Path

import pytest
from apache_beam.portability.api import beam_runner_api_pb2 as protocol
from apache_beam.runners import DataflowRunner
from google.auth.credentials import AnonymousCredentials

from stridebeam.io import buckets
from stridebeam.runners.options import Target
from tests.studies import command, run, write_walk

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
DRY = (
    "--runner=DataflowRunner", "--project=local-proj", "--region=us-central1", "--temp_location=gs://none/t",
    "--staging_location=gs://none/s", "--no_auth", "--dry_run=True", "--sdk_location=container",
)  # fmt: skip
SUBSCRIPTION = "projects/local-proj/subscriptions/sensors"


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    asked = []

    def refuse(*address, **_):
        asked.append(address)
        raise OSError("no network in tests")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)
    yield
    assert not asked


@pytest.fixture
def study(tmp_path):
    write_walk(tmp_path / "study", "P1")
    for placement in ("left_wrist", "left_foot", "ir_array", "heart_rate"):
        (tmp_path / "study" / "P1" / f"other.{placement}.csv").write_text("time_s,x\n")
    return tmp_path / "study"


@pytest.mark.parametrize(
    "job",
    ["run", "arm", "track", "indoor", "home", "fitness", "stream --watch", f"stream --subscription={SUBSCRIPTION}"],
)
def test_a_job_translates(job, study, tmp_path):
    ended = command(*job.split(), study, "--out", tmp_path / "out", *DRY)
    assert (ended.status, "translates for Dataflow" in ended.said) == (0, True), ended.said


def test_population_translates(study, tmp_path):
    run(study, tmp_path / "out")
    assert "translates for Dataflow" in command("population", tmp_path / "out", *DRY).said


@pytest.mark.parametrize("metadata", ["metadata.json", "run.json"])
def test_a_template_takes_the_parameters_that_it_declares(study, tmp_path, monkeypatch, capsys, metadata):
    values = {
        "study": study,
        "out": tmp_path / "out",
        "subscription": SUBSCRIPTION,
        "results": "kafka://127.0.0.1/days",
    }
    names = [parameter["name"] for parameter in json.loads((DEPLOY / metadata).read_text())["parameters"]]
    monkeypatch.setattr(sys, "argv", ["template.py", *(f"--{name}={values[name]}" for name in names), *DRY])
    with pytest.raises(SystemExit) as end:
        runpy.run_path(str(DEPLOY / "template.py"), run_name="__main__")
    assert end.value.code == 0
    assert "Dataflow" in capsys.readouterr().err


@pytest.fixture
def submitted(monkeypatch):
    """The graphs that are given to Dataflow."""
    graphs, real = [], DataflowRunner.run_pipeline

    def run_pipeline(runner, pipeline, *arguments):
        graphs.append(pipeline.to_runner_api().components)
        return real(runner, pipeline, *arguments)

    monkeypatch.setattr(DataflowRunner, "run_pipeline", run_pipeline)
    return graphs


def test_one_graph_is_submitted_and_it_does_not_hold_the_listing(study, tmp_path, submitted):
    for _ in range(2):
        command("run", study, "--out", tmp_path / "out", *DRY)
        for subject in range(300):
            (study / f"S{subject}.day.waist.csv").touch()
    small, large = submitted
    assert large.ByteSize() < 1.02 * small.ByteSize() < 1 << 20
    names = " ".join(transform.unique_name for transform in large.transforms.values())
    assert all(stage in names for stage in ("list_study", "ingest", "find_changed_days", "write_days", "tidy_up"))


def test_a_drain_has_no_timer_to_wait_for(study, tmp_path, submitted):
    command("stream", study, "--out", tmp_path / "out", f"--subscription={SUBSCRIPTION}", *DRY)
    steps = [one.spec for one in submitted[0].transforms.values() if one.spec.urn == "beam:transform:pardo:v1"]
    payloads = [protocol.ParDoPayload.FromString(spec.payload) for spec in steps]
    assert any(payload.restriction_coder_id for payload in payloads)
    assert not any(payload.timer_family_specs for payload in payloads)


def test_no_password_is_sent_with_the_job(study, tmp_path, submitted, monkeypatch):
    monkeypatch.setenv("STRIDEBEAM_KAFKA_PASSWORD", "correct-horse-7")
    topics = ("--subscription=kafkas://ward@127.0.0.1/sensors", "--results=kafkas://ward@127.0.0.1/days")
    assert command("stream", study, "--out", tmp_path / "out", *topics, *DRY).status == 0
    steps = (one.spec for one in submitted[0].transforms.values() if one.spec.urn == "beam:transform:pardo:v1")
    functions = (protocol.ParDoPayload.FromString(spec.payload).do_fn.payload for spec in steps)
    unpacked = b"".join(bz2.decompress(base64.b64decode(function)) for function in functions if function)
    assert (b"kafkas://ward@127.0.0.1/days" in unpacked, b"correct-horse-7" in unpacked) == (True, False)


def test_the_launcher_acts_as_the_account_that_it_is_to_impersonate(monkeypatch):
    monkeypatch.setattr("google.auth.default", lambda *_, **__: (AnonymousCredentials(), "local-proj"))
    monkeypatch.delenv("STORAGE_EMULATOR_HOST", raising=False)
    account = "trial@local-proj.iam.gserviceaccount.com"
    try:
        Target.parse("direct", 1, [f"--impersonate_service_account=first@example.com,{account}"])
        assert buckets.bucket_of("gs://none")._gcs._credentials.service_account_email == account
    finally:
        Target.parse()
    assert buckets.google_credentials() is None
