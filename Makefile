PYTHON ?= python3
BIN := .venv/bin

OLDEST := .venv/oldest
# What leans hardest on the dependencies: decoding, logs, commands, kernels, sockets and Spark.
OLDEST_TESTS := tests/stream/test_messages.py tests/stream/files/test_formats.py \
	tests/stream/state tests/test_kernel_cache.py tests/service/test_logs.py \
	tests/service/commands/test_serve.py tests/service/commands/test_replay.py \
	tests/service/commands/test_severity.py tests/service/fitting tests/service/mqtt \
	tests/service/web/test_server.py tests/service/daemon/test_connections.py \
	tests/service/spark/test_cluster.py
JOB_TEST := killed_executor

.PHONY: demo test test-oldest lint

demo: .venv/installed
	$(BIN)/shiftwatch demo

test: .venv/developing
	$(BIN)/pytest -n 2 --dist loadfile

# The Spark job needs a later Spark than `detect` does, so it is tried on its own oldest.
test-oldest: export NUMBA_CACHE_DIR := $(abspath $(OLDEST))/kernels
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest $(OLDEST_TESTS) -k 'not $(JOB_TEST)'
	PYTHONPATH=$(abspath $(OLDEST))/job $(OLDEST)/bin/pytest tests/service/spark -k $(JOB_TEST)

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/developing: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

$(OLDEST)/installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python .ci/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/pip install --quiet --constraint $(OLDEST)/constraints.txt \
		--editable '.[plot,tables,mqtt,spark]' hypothesis playwright pytest pytest-timeout
	$(OLDEST)/bin/pip install --quiet --upgrade --target $(OLDEST)/job pyspark==4.2.0
	touch $@
