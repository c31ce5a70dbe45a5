"""Where a job runs, and Beam's options for it."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from apache_beam.options.pipeline_options import PipelineOptions, PortableOptions, TestOptions

from stridebeam.io import files
from stridebeam.runners.dataflow import dataflow_args
from stridebeam.runners.flink import flink_args
from stridebeam.runners.processes import cores
from stridebeam.runners.staging import package_args
from stridebeam.schemas.problems import StridebeamError

# The name DirectRunner would first try to download Prism, and Beam's DaskRunner ignores windows.
_BEAM_RUNNERS = {
    "direct": "FnApiRunner",
    "dask": "FnApiRunner",
    "flink": "FlinkRunner",
    "dataflow": "DataflowRunner",
    "portable": "PortableRunner",
}


class OptionError(StridebeamError):
    """A runner or a Beam option that does not exist or has a wrong value."""


class DaskOptions(PipelineOptions):
    @classmethod
    def _add_argparse_args(cls, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--dask_scheduler", help="The address of a running Dask scheduler.")


@dataclass(frozen=True)
class Target:
    """A runner, the number of local processes, and Beam's own command-line options."""

    runner: str = "direct"
    workers: int = 1
    beam_args: tuple[str, ...] = ()

    @classmethod
    def parse(cls, runner: str = "direct", workers: int | None = None, beam_args: Sequence[str] = ()) -> "Target":
        """Raises an OptionError for wrong usage, and a StridebeamError if the runner lacks something."""
        name = runner.lower().removesuffix("runner").replace("fnapi", "direct")
        if name not in _BEAM_RUNNERS:
            raise OptionError(f"There is no runner {runner!r}. Choose one of: {', '.join(_BEAM_RUNNERS)}.")
        _check(beam_args)
        workers, given = workers or cores(), PipelineOptions(list(beam_args))
        added: list[str] = []
        if name == "flink":
            added = flink_args(given, workers)
        elif name == "dataflow":
            added = dataflow_args(given)
        elif name == "portable":
            if not given.view_as(PortableOptions).job_endpoint:
                raise OptionError("--runner portable needs the address of a Beam job server: --job_endpoint=HOST:PORT.")
            added = package_args(given)
        return cls(name, workers, (*added, *beam_args))

    @property
    def is_local(self) -> bool:
        """Whether pipelines run on Beam's in-memory runner, one for each group of work, here or on Dask's workers."""
        return _BEAM_RUNNERS[self.runner] == "FnApiRunner"

    @property
    def is_dry_run(self) -> bool:
        return self.runner == "dataflow" and bool(self.pipeline_options().view_as(TestOptions).dry_run)

    def pipeline_options(self) -> PipelineOptions:
        return PipelineOptions([*self.beam_args, f"--runner={_BEAM_RUNNERS[self.runner]}"])

    def check_reach(self, *paths: str) -> None:
        """Refuse paths that the workers cannot see, before a job is paid for."""
        if self.runner == "dataflow" and not self.is_dry_run:
            for path in (path for path in paths if not files.is_remote(path)):
                raise StridebeamError(f"Dataflow's workers cannot see {path}. Put it in a bucket and give gs://….")


def _check(beam_args: Sequence[str]) -> None:
    """Beam passes over options that it does not know; here they are an error."""
    if not beam_args:
        return
    from apache_beam.options.pipeline_options import _BeamArgumentParser

    class Parser(_BeamArgumentParser):
        def error(self, message: str) -> NoReturn:
            raise OptionError(message)

    parser = Parser(allow_abbrev=False, conflict_handler="resolve", add_help=False)
    for options in PipelineOptions.__subclasses__():
        options._add_argparse_args(parser)
    try:
        unknown = parser.parse_known_args(list(beam_args))[1]
    except argparse.ArgumentError as error:
        raise OptionError(str(error)) from None
    if unknown:
        raise OptionError(f"{unknown[0]} is an option of neither stridebeam nor Beam. See --help.")
