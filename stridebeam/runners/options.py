"""Where a job runs, and Beam's options for it."""

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

from apache_beam.options.pipeline_options import (
    GoogleCloudOptions,
    PipelineOptions,
    PortableOptions,
    S3Options,
    TestOptions,
)

from stridebeam.io import buckets, files
from stridebeam.runners.clusters import dataflow_args, flink_args
from stridebeam.runners.packaging import extras_for, package_args
from stridebeam.runners.prism import OWN_PROCESS, prism_args
from stridebeam.runners.processes import cores
from stridebeam.schemas.problems import StridebeamError

# The name DirectRunner would first try to download Prism, and Beam's DaskRunner ignores windows.
_BEAM_RUNNERS = {
    "direct": "FnApiRunner",
    "dask": "FnApiRunner",
    "prism": "PrismRunner",
    "flink": "FlinkRunner",
    "dataflow": "DataflowRunner",
    "portable": "PortableRunner",
}
_STAGING_RUNNERS = ("flink", "dataflow", "portable")


class OptionError(StridebeamError):
    """A runner or a Beam option that does not exist or has a wrong value."""


@dataclass(frozen=True)
class Target:
    """A runner, the number of local processes, and Beam's own command-line options.

    A job adds to `extras` those of the package that its workers need, before it builds its pipeline.
    """

    runner: str = "direct"
    workers: int = 1
    beam_args: tuple[str, ...] = ()
    dask_scheduler: str | None = None
    extras: set[str] = field(default_factory=set, compare=False)

    @classmethod
    def parse(cls, runner: str = "direct", workers: int | None = None, beam_args: Sequence[str] = ()) -> "Target":
        """Raises an OptionError for wrong usage, and a StridebeamError if the runner lacks something."""
        name = runner.lower().removesuffix("runner").replace("fnapi", "direct")
        if name not in _BEAM_RUNNERS:
            raise OptionError(f"There is no runner {runner!r}. Choose one of: {', '.join(_BEAM_RUNNERS)}.")
        dask_scheduler, beam_args = _checked(beam_args)
        workers = workers or cores()
        given = PipelineOptions(list(beam_args))
        buckets.configure(buckets.storage_options(given.view_as(S3Options)))
        # As in Beam, it holds for the launcher. Dataflow's workers have their own account.
        buckets.configure(
            {"impersonate_service_account": given.view_as(GoogleCloudOptions).impersonate_service_account}
        )
        added: list[str] = []
        if name == "flink":
            added = flink_args(given, workers)
        elif name == "prism":
            added = prism_args(given)
        elif name == "dataflow":
            added = dataflow_args(given)
        elif name == "portable" and not given.view_as(PortableOptions).job_endpoint:
            raise OptionError("--runner portable needs the address of a Beam job server: --job_endpoint=HOST:PORT.")
        if OWN_PROCESS in added:  # Beam starts whichever `python` comes first, and this one may not be activated
            os.environ["PATH"] = os.pathsep.join((os.path.dirname(sys.executable), os.environ.get("PATH", "")))
        return cls(name, workers, (*added, *beam_args), dask_scheduler)

    @property
    def is_local(self) -> bool:
        """Whether pipelines run on Beam's in-memory runner, one for each group of work, here or on Dask's workers."""
        return _BEAM_RUNNERS[self.runner] == "FnApiRunner"

    @property
    def is_dry_run(self) -> bool:
        return self.runner == "dataflow" and bool(self._given().view_as(TestOptions).dry_run)

    @property
    def needs_launcher(self) -> bool:
        """Whether the runner or its workers live in the launcher's process or its children."""
        workers = self._given().view_as(PortableOptions).environment_type
        return self.is_local or self.runner == "prism" or workers == "LOOPBACK"

    def pipeline_options(self, *, streaming: bool = False) -> PipelineOptions:
        """Beam's options. For workers on other machines, this builds the wheel that they install."""
        staged = package_args(self._given(), self.extras) if self.runner in _STAGING_RUNNERS else []
        live = ["--streaming"] if streaming else []
        if streaming and self.runner == "flink":
            live.append("--checkpointing_interval=10000")
        # Ctrl-C would end a live job's own worker process with a traceback, so its workers are threads.
        given = (word for word in self.beam_args if not (streaming and self.runner == "prism" and word == OWN_PROCESS))
        return PipelineOptions([*live, *staged, *given, f"--runner={_BEAM_RUNNERS[self.runner]}"])

    def check_reach(self, *paths: str) -> None:
        """Refuse paths that the workers cannot see, before a job is paid for, and note the clients that they need."""
        self.extras.update(extras_for(paths))
        if self.runner == "dataflow" and not self.is_dry_run:
            for path in (path for path in paths if not files.is_remote(path)):
                raise StridebeamError(f"Dataflow's workers cannot see {path}. Put it in a bucket and give gs://….")

    def _given(self) -> PipelineOptions:
        return PipelineOptions(list(self.beam_args))


def _checked(words: Sequence[str]) -> tuple[str | None, list[str]]:
    """The address of `--dask_scheduler`, and the other words. Beam would pass over an option that it does not know."""

    def refuse(message: str) -> NoReturn:
        raise OptionError(message)

    def check_with(beam_parser: Any) -> None:
        beam_parser.error = refuse
        if unknown := beam_parser.parse_known_args(rest)[1]:
            refuse(f"{unknown[0]} is an option of neither stridebeam nor Beam. See --help.")

    own_parser = argparse.ArgumentParser(allow_abbrev=False, add_help=False, exit_on_error=False)
    own_parser.add_argument("--dask_scheduler")
    try:
        parsed, rest = own_parser.parse_known_args(words)
        if rest:
            PipelineOptions([]).get_all_options(add_extra_args_fn=check_with)
    except argparse.ArgumentError as error:
        refuse(str(error))
    return parsed.dask_scheduler, rest
