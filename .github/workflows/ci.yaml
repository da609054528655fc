name: ci

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    # Debian has the packages that .ci/run installs.
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          # `buf breaking` reads the released commit.
          fetch-depth: 0
      - run: git config --global --add safe.directory "$PWD" && bash .ci/run

  image:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: docker build --tag paretod .
      - name: Start it with a read-only root, and solve a job
        run: |
          docker run --detach --name paretod --read-only --env PARETOD_LISTEN=127.0.0.1:50051 paretod
          timeout 120 sh -c 'until docker exec paretod paretod health; do sleep 2; done'
          docker exec --interactive paretod paretod solve /dev/stdin --server 127.0.0.1:50051 < examples/welded-beam.yaml
          docker stop paretod
          test "$(docker inspect --format '{{.State.ExitCode}}' paretod)" = 0
