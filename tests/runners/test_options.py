"""Choosing a runner, and what is said when it lacks something."""

import subprocess
import sys
import zipfile

import pytest
from apache_beam.options.pipeline_options import FlinkRunnerOptions, PortableOptions, SetupOptions

from stridebeam.runners.launch import groups_of
from stridebeam.runners.options import Target
from stridebeam.runners.packaging import package_wheel
from tests.studies import command

PROJECT = ["--project=local-proj", "--region=us-central1", "--temp_location=gs://none/t"]


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    """Java, but no jar and no credentials."""
    (tmp_path / "java").touch(0o755)
    for name in ("HOME", "PATH", "CLOUDSDK_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("GOOGLE_APPLICATION_CREDENTIALS", raising=False)
    return tmp_path


def ended(*options):
    return command("run", "study", "--out", "out", *options)


@pytest.mark.parametrize("name", ["direct", "DirectRunner", "FnApiRunner"])
def test_the_local_runner_is_never_the_one_that_downloads(name):
    assert Target.parse(name).pipeline_options().get_all_options()["runner"] == "FnApiRunner"


@pytest.mark.parametrize(
    ("options", "status", "remedy"),
    [
        (["--runner", "spark"], 2, "direct, dask, prism, flink, dataflow"),
        (["--paralelism=2"], 2, "--paralelism=2 is an option of neither"),
        (["--runner", "portable"], 2, "--job_endpoint"),
        (["--runner", "flink"], 1, "mvn dependency:get"),
        (["--runner", "dataflow", "--project=local-proj"], 1, "--region="),
        (["--runner", "dataflow", *PROJECT], 1, "gcloud auth application-default login"),
        (["--runner", "dataflow", *PROJECT, "--no_auth"], 1, "Put it in a bucket"),
    ],
)
def test_what_is_missing_is_named_with_its_remedy(bare_machine, options, status, remedy):
    end = ended(*options)
    assert end.status == status
    assert remedy in end.said


@pytest.mark.parametrize(("sdk", "program"), [("2.78.0", "2.79.0"), ("2.79.0", "2.78.0"), ("2.79.0", "")])
def test_a_prism_that_may_listen_to_the_network_is_not_started(bare_machine, monkeypatch, sdk, program):
    monkeypatch.setattr("apache_beam.__version__", sdk)
    (copy := bare_machine / "prism").write_text(f"\nmod\tgithub.com/apache/beam/sdks/v2\tv{program}\t")
    end = ended("--runner", "prism", f"--prism_location={copy}")
    assert (end.status, "Prism was not started" in end.said) == (1, True)


def test_missing_java(bare_machine):
    (bare_machine / "java").unlink()
    assert "needs Java" in ended("--runner", "flink").said


@pytest.mark.parametrize(
    ("runner", "module", "extra"), [("dask", "distributed", "dask"), ("dataflow", "google.auth", "gcp")]
)
def test_a_missing_extra(monkeypatch, runner, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install 'stridebeam[{extra}]'" in ended("--runner", runner).said


def test_flink_here_uses_local_processes_and_elsewhere_gets_the_package(bare_machine):
    jar = f"--flink_job_server_jar={bare_machine / 'java'}"
    here = Target.parse("flink", 3, [jar]).pipeline_options()
    assert (here.view_as(PortableOptions).environment_type, here.view_as(FlinkRunnerOptions).parallelism) == (
        "LOOPBACK",
        3,
    )
    elsewhere = Target.parse("flink", 3, [jar, "--flink_master=localhost:8081"]).pipeline_options()
    assert elsewhere.view_as(SetupOptions).extra_packages == [str(package_wheel())]


def test_the_staged_wheel_installs_with_its_models(tmp_path):
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", "--target", tmp_path]
    subprocess.run([*install, package_wheel()], check=True, capture_output=True)
    assert list((tmp_path / "stridebeam" / "models").glob("activity.json*"))
    with zipfile.ZipFile(package_wheel()) as wheel:
        assert b"Requires-Dist: numba" in wheel.read(next(n for n in wheel.namelist() if n.endswith("METADATA")))


def test_groups_are_even_and_enough_for_every_worker():
    assert groups_of(range(8), lambda _: 1, 100, workers=2) == [[0, 1, 2, 3], [4, 5, 6, 7]]
    assert [len(group) for group in groups_of(range(12), lambda _: 1, 4, workers=2)] == [3] * 4
    assert groups_of([], float, 1) == []
