# Flink with stridebeam's Python workers, and an S3 server, on one machine. docs/deployment.md says how to use it.
# All use the host's network, because the workers and the launcher must reach each other as localhost.
x-flink: &flink
  image: flink:${FLINK:?run deploy/versions.py}-java17
  network_mode: host
  environment:
    FLINK_PROPERTIES: |
      jobmanager.rpc.address: localhost
      jobmanager.bind-host: localhost
      taskmanager.host: localhost
      taskmanager.bind-host: localhost
      rest.bind-address: localhost
      taskmanager.numberOfTaskSlots: 2
      parallelism.default: 2

services:
  jobmanager:
    <<: *flink
    command: jobmanager
  taskmanager:
    <<: *flink
    command: taskmanager
    depends_on: [jobmanager]
  workers:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
      target: worker
      args:
        PYTHON: ${PYTHON:?run deploy/versions.py}
        BEAM: ${BEAM:?run deploy/versions.py}
    network_mode: host
    command: ["--worker_pool"]
    environment:
      AWS_ENDPOINT_URL: http://127.0.0.1:8333
      AWS_ACCESS_KEY_ID: any
      AWS_SECRET_ACCESS_KEY: any
  s3:
    image: chrislusf/seaweedfs:4.18
    network_mode: host
    command: server -s3 -ip=127.0.0.1 -ip.bind=127.0.0.1 -dir=/data
