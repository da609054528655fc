PYTHON ?= python3
BIN := .venv/bin
PROTOC = PATH="$(CURDIR)/$(BIN):$$PATH" python -m grpc_tools.protoc -I protos
GENERATE = $(PROTOC) --python_out=$(1) --mypy_out=quiet:$(1) protos/paretod/v1/*.proto && \
	$(PROTOC) --grpc_python_out=$(1) --mypy_grpc_out=quiet:$(1) protos/paretod/v1/service.proto

# Tests run side by side, where the idle threads of linear algebra would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q

.PHONY: demo test test-deploy lint breaking protos reference bench
.PRECIOUS: .venv/.has-%

demo: .venv/.has-demo
	$(BIN)/paretod solve examples/welded-beam.yaml

# The tests start hundreds of processes, which find the bytecode ready. Many tests wait, so four share two cores.
test: .venv/.has-test
	$(BIN)/paretod warm-up
	$(BIN)/python -m compileall -q protos engine server client
	$(PYTEST) -n 4

lint: .venv/.has-test .venv/.has-lint breaking
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint protos
	@fresh=$$(mktemp -d) && trap 'rm -r "$$fresh"' EXIT && $(call GENERATE,$$fresh) && \
	diff -r -x '*.proto' -x '__*' $$fresh/paretod/v1 protos/paretod/v1 || \
	{ echo "The generated code is out of date: run make protos"; exit 1; }

# Holds the schema to the latest release, whose commit is in protos/RELEASED.
breaking: .venv/.has-lint
	@released=$$(mktemp -d) && trap 'rm -r "$$released"' EXIT && \
	{ git archive --output "$$released/protos.tar" "$$(cat protos/RELEASED)" protos || \
	{ echo "Cannot read the commit in protos/RELEASED. In a shallow clone, run git fetch --unshallow"; exit 1; }; } && \
	$(BIN)/buf breaking protos --against "$$released/protos.tar#subdir=protos"

# Needs Node.js, kubectl, Prometheus and a python3 that any user can run.
test-deploy: .venv/.has-test .venv/.has-lint
	$(PYTEST) -n 3 --timeout 1500 tests/deploy

protos: .venv/.has-lint
	$(call GENERATE,protos)

reference: .venv/.has-test
	$(BIN)/python -m tests.manual.sdk_reference

bench: .venv/.has-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.formulas

$(BIN)/python:
	$(PYTHON) -m venv .venv

EXTRAS_demo := [plot]
EXTRAS_bench := [bench]
EXTRAS_test := [test]
EXTRAS_lint := [lint]

.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".$(EXTRAS_$*)"
	@touch $@
