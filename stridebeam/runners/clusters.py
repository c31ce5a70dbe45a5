"""What Flink and Dataflow need, and their defaults for Beam's options."""

import shutil
from pathlib import Path

import apache_beam as beam
from apache_beam.options.pipeline_options import (
    FlinkRunnerOptions,
    GoogleCloudOptions,
    PipelineOptions,
    PortableOptions,
)

from stridebeam.io import files
from stridebeam.schemas.problems import StridebeamError

_EMBEDDED = ("[auto]", "[local]")


def flink_args(given: PipelineOptions, workers: int) -> list[str]:
    """Defaults for Beam's options. Without `--flink_master`, Flink starts here with one Python process a worker."""
    flink = given.view_as(FlinkRunnerOptions)
    portable = given.view_as(PortableOptions)
    added = []
    if not portable.job_endpoint:
        if not flink.flink_submit_uber_jar and shutil.which("java") is None:
            raise StridebeamError(
                "--runner flink needs Java 11 or later, and there is no `java` on the PATH. "
                "Install it, for instance with: apt install default-jre-headless"
            )
        added.append(f"--flink_job_server_jar={job_server_jar(flink.flink_version, flink.flink_job_server_jar)}")
    if flink.flink_master not in _EMBEDDED or portable.job_endpoint or portable.environment_type:
        return added
    return [
        *added,
        f"--parallelism={workers}",
        "--environment_type=LOOPBACK",
        "--experiments=use_loopback_process_worker",
    ]


def job_server_jar(flink_version: str, named: str | None = None) -> str:
    """The jar that the user named, or the one that Maven or Beam has fetched. Its version must be the SDK's."""
    artifact = f"beam-runners-flink-{flink_version}-job-server"
    name = f"{artifact}-{beam.__version__}.jar"
    maven = Path.home() / ".m2/repository/org/apache/beam" / artifact / beam.__version__ / name
    for path in [named] if named else map(str, (maven, Path.home() / ".apache_beam/cache/jars" / name)):
        if files.is_remote(path) or Path(path).is_file():
            return path
    raise StridebeamError(
        f"--runner flink needs Beam's job server, and there is no file {named or maven}. Fetch it with:\n"
        f"  mvn dependency:get -Dtransitive=false -Dartifact=org.apache.beam:{artifact}:{beam.__version__}\n"
        "or name your copy with --flink_job_server_jar. --flink_version chooses another Flink."
    )


_NEEDED = {"project": "my-project", "region": "europe-west4", "temp_location": "gs://my-bucket/temp"}


def dataflow_args(given: PipelineOptions) -> list[str]:
    """Defaults for Beam's options."""
    try:
        import google.auth
        import google.cloud.storage
    except ImportError:
        raise StridebeamError("--runner dataflow needs the gcp extra: pip install 'stridebeam[gcp]'") from None
    cloud = given.view_as(GoogleCloudOptions)
    if missing := [f"--{name}={example}" for name, example in _NEEDED.items() if not getattr(cloud, name)]:
        raise StridebeamError(f"--runner dataflow needs more options. Add, for instance: {' '.join(missing)}")
    if not cloud.no_auth:
        try:
            google.auth.default()
        except google.auth.exceptions.DefaultCredentialsError:
            raise StridebeamError(
                "--runner dataflow found no Google Cloud credentials. Run `gcloud auth application-default login`, "
                "or set GOOGLE_APPLICATION_CREDENTIALS to a service account's key file."
            ) from None
    # Each thread holds an hour of samples, and the work is bound by the processor.
    return ["--number_of_worker_harness_threads=2"]
