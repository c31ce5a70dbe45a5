"""Prints the versions that a cluster must share with this launcher, as a `.env` file for `compose.yaml`."""

import sys

import apache_beam as beam
from apache_beam.options.pipeline_options import FlinkRunnerOptions

if __name__ == "__main__":
    print(f"PYTHON={sys.version_info.major}.{sys.version_info.minor}")
    print(f"BEAM={beam.__version__}")
    # Beam's own default, unless this script is given the launcher's --flink_version.
    print(f"FLINK={FlinkRunnerOptions(sys.argv[1:]).flink_version}")
