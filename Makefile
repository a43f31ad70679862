# Each target sets up its own virtual environment. It needs only Python 3.11 or later, and make.
PYTHON ?= python3
WORKERS ?= 2

# pip leaves each module to be byte-compiled when it is first imported, so Python must be free to keep the result.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow platforms mutation lint docs benchmarks clean

demo: .venv/plain/ready
	.venv/plain/bin/python docs/demo.py

test: .venv/test/ready
	.venv/test/bin/python -m reference audit
	.venv/test/bin/python -m pytest -q -n $(WORKERS) --dist worksteal -m 'not slow' $(PYTEST_OPTIONS)

test-slow: .venv/test/ready
	.venv/test/bin/python -m pytest -q -n $(WORKERS) --dist worksteal -m slow $(PYTEST_OPTIONS)

platforms: .venv/test/ready
	bash .ci/platforms $(PLATFORMS)

mutation: .venv/test/ready
	.venv/test/bin/python -m conformance.mutation $(MUTATION_OPTIONS)

lint: .venv/lint/ready
	.venv/lint/bin/ruff check .
	.venv/lint/bin/ruff format --check .
	.venv/lint/bin/mypy
	.venv/lint/bin/lint-imports --no-cache .importlinter.toml

docs: .venv/lint/ready
	.venv/lint/bin/sphinx-build -q -W spec build/spec
	.venv/lint/bin/sphinx-build -q -W docs build/docs

benchmarks: .venv/benchmarks/ready
	.venv/benchmarks/bin/python -m conformance.benchmarks $(BENCHMARK_OPTIONS)

clean:
	rm -rf .venv build

.venv/test/ready: EXTRAS = [test]
.venv/lint/ready: EXTRAS = [lint]
.venv/benchmarks/ready: EXTRAS = [benchmarks]

.venv/%/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv/$*
	.venv/$*/bin/python -m pip install --quiet --no-compile --editable '.$(EXTRAS)'
	@touch $@
