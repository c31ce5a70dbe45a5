# `worker` is for Flink's and Dataflow's workers. `template` adds the Flex Template's launcher to it.
# Build from the project's root. PYTHON and BEAM must be the launcher's: `python deploy/versions.py` prints them.
ARG PYTHON
ARG BEAM
# The image of Google's template launcher for this Python, as named in Dataflow's documentation.
ARG LAUNCHER=scratch

FROM apache/beam_python${PYTHON}_sdk:${BEAM} AS worker
ARG BEAM
COPY pyproject.toml setup.py README.md LICENSE /source/
COPY stridebeam /source/stridebeam
RUN pip install --no-cache-dir "/source[gcp,s3,video,kafka,mqtt]" "apache-beam==${BEAM}" && rm -r /source

FROM ${LAUNCHER} AS launcher

FROM worker AS template
COPY --from=launcher /opt/google/dataflow/python_template_launcher /opt/google/dataflow/python_template_launcher
COPY deploy/template.py /template/template.py
ENV FLEX_TEMPLATE_PYTHON_PY_FILE=/template/template.py
