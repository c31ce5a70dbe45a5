"""What a cluster's workers are given, and the recipe for Flink."""

import re
import runpy
import sys
import zipfile
from email import message_from_bytes
from importlib import metadata
from pathlib import Path

import pytest
from apache_beam.options.pipeline_options import SetupOptions

from stridebeam.runners.options import Target
from stridebeam.runners.packaging import requirements
from tests.studies import command

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
JOB_SERVER = "--job_endpoint=localhost:8099"


def staged_requirements(target):
    (path,) = target.pipeline_options().view_as(SetupOptions).extra_packages
    with zipfile.ZipFile(path) as wheel:
        described = wheel.read(next(name for name in wheel.namelist() if name.endswith("METADATA")))
    return message_from_bytes(described).get_all("Requires-Dist")


def test_an_extra_adds_its_own_requirements_and_no_others(monkeypatch):
    declared = ["numpy>=2.0", 'eye>=4; extra == "video"', 'pail; extra == "s3"', 'old; python_version < "3.12"']
    monkeypatch.setattr(metadata, "requires", lambda _: declared)
    assert requirements([]) == ["numpy>=2.0", 'old; python_version < "3.12"']
    assert requirements(["video"]) == ["numpy>=2.0", "eye>=4", 'old; python_version < "3.12"']


@pytest.mark.parametrize(
    ("paths", "extras"),
    [(["study", "out"], set()), (["s3://trial/study", "out"], {"s3"}), (["s3://a/b", "gs://c/d"], {"s3", "gcp"})],
)
def test_the_paths_choose_the_buckets_clients(paths, extras):
    target = Target.parse("portable", 1, [JOB_SERVER])
    target.check_reach(*paths)
    assert target.extras == extras


def test_the_workers_of_the_arm_job_get_opencv(monkeypatch):
    staged = []

    def submit(system, study, out, launcher, **_):
        staged.extend(staged_requirements(launcher.target))
        raise SystemExit(0)

    monkeypatch.setattr("stridebeam.pipelines.batch.run_session_job", submit)
    command("arm", "study", "--out", "out", "--runner", "portable", JOB_SERVER)
    assert any(requirement.startswith("opencv") for requirement in staged)
    assert not any("pubsub" in requirement for requirement in staged)


def test_workers_with_their_own_image_get_no_wheel():
    target = Target.parse("portable", 1, [JOB_SERVER, "--sdk_container_image=own"])
    assert not target.pipeline_options().view_as(SetupOptions).extra_packages


@pytest.mark.parametrize("chosen", [[], ["--flink_version=1.20"]])
def test_the_recipe_starts_the_flink_and_the_beam_that_the_launcher_asks_for(tmp_path, monkeypatch, capsys, chosen):
    monkeypatch.setattr(sys, "argv", ["versions.py", *chosen])
    runpy.run_path(str(DEPLOY / "versions.py"), run_name="__main__")
    versions = dict(line.split("=") for line in capsys.readouterr().out.split())
    compose = re.sub(r"\$\{(\w+)[^}]*\}", lambda name: versions[name[1]], (DEPLOY / "compose.yaml").read_text())
    flink = re.search(r"image: flink:([\d.]+)", compose)[1]
    beam = re.search(r"BEAM: (\S+)", compose)[1]

    (tmp_path / "java").touch(0o755)
    for name in ("HOME", "PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    said = command("run", "study", "--out", "out", "--runner", "flink", *chosen).said
    assert f"org.apache.beam:beam-runners-flink-{flink}-job-server:{beam}" in said


def test_the_image_takes_its_versions_from_the_recipe():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert "FROM apache/beam_python${PYTHON}_sdk:${BEAM}" in dockerfile
    assert not re.search(r"ARG (PYTHON|BEAM)=", dockerfile)
