"""Prism, Beam's own portable runner: one program on this machine, with Python workers in another process."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, PortableOptions, PrismRunnerOptions

from stridebeam.schemas.problems import StridebeamError

OWN_PROCESS = "--experiments=use_loopback_process_worker"
_SOURCE = f"github.com/apache/beam/sdks/v2/go/cmd/prism@v{beam.__version__}"
# Prism runs any job that it is sent, with no password. Before this release it listened on every network interface.
_FIRST_PRIVATE_RELEASE = (2, 79)
# Go notes in each program the module that it was built from.
_BUILT_FROM = re.compile(rb"\nmod\tgithub\.com/apache/beam/sdks/v2\tv(\d+\.\d+)")


def prism_args(given: PipelineOptions) -> list[str]:
    """Defaults for Beam's options. Where there is neither a copy nor Go, Beam downloads its own release.

    Raises a StridebeamError unless that Prism is known to listen to this machine alone.
    """
    prism = given.view_as(PrismRunnerOptions)
    releases = (beam.__version__, prism.prism_beam_version_override or beam.__version__)
    is_own_copy_private = not prism.prism_location or _is_private_program(Path(prism.prism_location))
    if not (is_own_copy_private and all(map(_is_private_release, releases))):
        first = ".".join(map(str, _FIRST_PRIVATE_RELEASE))
        raise StridebeamError(
            f"Prism was not started: before Beam {first} it lets anybody on the network run programs on this machine. "
            f"Install a later Beam with pip install 'apache-beam>={first}', and name no other copy of Prism."
        )
    added = []
    if not prism.prism_location and (program := find_prism()):
        added.append(f"--prism_location={program}")
    if not given.view_as(PortableOptions).environment_type:
        added += ["--environment_type=LOOPBACK", OWN_PROCESS]
    return added


def find_prism() -> Path | None:
    """The copy in the user's cache or in Go's folder of programs. If there is none, Go builds one in a few minutes."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "stridebeam", f"prism-{beam.__version__}")
    for folder in (cache, Path(os.environ.get("GOBIN") or Path.home() / "go" / "bin")):
        if (program := shutil.which("prism", path=folder)) and _is_private_program(Path(program)):
            return Path(program)
    if not shutil.which("go"):
        return None
    built = subprocess.run(["go", "install", _SOURCE], env=os.environ | {"GOBIN": str(cache)}, capture_output=True)
    if built.returncode or not (program := shutil.which("prism", path=cache)):
        cause = built.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise StridebeamError(
            f"Go could not build Prism ({cause}). Name a copy that Go has built with --prism_location."
        )
    return Path(program)


def _is_private_program(program: Path) -> bool:
    built_from = _BUILT_FROM.search(program.read_bytes()) if program.is_file() else None
    return built_from is not None and _is_private_release(built_from[1].decode())


def _is_private_release(version: str) -> bool:
    return tuple(map(int, re.findall(r"\d+", version)[:2])) >= _FIRST_PRIVATE_RELEASE
