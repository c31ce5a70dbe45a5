"""Sends this very package to a cluster's workers. Settings and a study's models travel inside the pipeline."""

import atexit
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

from apache_beam.options.pipeline_options import PipelineOptions, PortableOptions, SetupOptions, WorkerOptions

from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.version import PACKAGE_VERSION

_BUCKET_EXTRAS = {"s3://": "s3", "gs://": "gcp"}
_OF_EXTRA = re.compile(r"""(?P<requirement>.*?)\s*(;|and)\s*extra == ["'](?P<extra>.*)["']""")
_PYPROJECT = """
[build-system]
requires = ["setuptools"]
build-backend = "setuptools.build_meta"

[project]
name = "stridebeam"
version = "{version}"
dependencies = {needs}

[tool.setuptools]
packages.find.include = ["stridebeam*"]
package-data."*" = ["*"]
"""


def extras_for(paths: Iterable[str]) -> set[str]:
    """The extras that hold the clients of these paths' buckets."""
    return {extra for path in paths for scheme, extra in _BUCKET_EXTRAS.items() if path.startswith(scheme)}


def package_args(given: PipelineOptions, extras: Iterable[str]) -> list[str]:
    """The option that stages the package with these extras, unless the user has said what the workers run."""
    portable = given.view_as(PortableOptions)
    own_workers = portable.environment_config or portable.environment_type not in (None, "DOCKER")
    if own_workers or given.view_as(WorkerOptions).sdk_container_image or given.view_as(SetupOptions).setup_file:
        return []
    return [f"--extra_package={package_wheel(*sorted(extras))}"]


def requirements(extras: Collection[str]) -> list[str]:
    """What the installed package requires, with these extras."""
    needs = []
    for requirement in metadata.requires("stridebeam") or ():
        of_extra = _OF_EXTRA.fullmatch(requirement)
        if of_extra is None:
            needs.append(requirement)
        elif of_extra["extra"] in extras:
            needs.append(of_extra["requirement"])
    return needs


@cache
def package_wheel(*extras: str) -> Path:
    """The installed package as a wheel, kept until the process ends. Beam can name no extras, so it requires them.

    An installation has no `pyproject.toml`, so a copy of the package is given one from the installed metadata.
    """
    project = Path(tempfile.mkdtemp(prefix="stridebeam-"))
    atexit.register(shutil.rmtree, project, ignore_errors=True)
    package = Path(__file__).resolve().parents[1]
    shutil.copytree(package, project / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    needs = json.dumps(requirements(extras))
    (project / "pyproject.toml").write_text(_PYPROJECT.format(version=PACKAGE_VERSION, needs=needs))
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", str(project)]
    built = subprocess.run(command, capture_output=True, text=True, check=False)
    if built.returncode:
        cause = (built.stderr or built.stdout).strip().rpartition("\n")[2]
        raise StridebeamError(f"No wheel could be built for the workers ({cause}). Give them --sdk_container_image.")
    return next((project / "dist").glob("*.whl"))
