"""What Dataflow needs: Google's libraries, a project and credentials."""

from apache_beam.options.pipeline_options import GoogleCloudOptions, PipelineOptions

from stridebeam.runners.packaging import package_args
from stridebeam.schemas.problems import StridebeamError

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
    return ["--number_of_worker_harness_threads=2", *package_args(given)]
