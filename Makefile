PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test docs lint dashboard

run: .venv/.run
	$(BIN)/bench run $(ARGS)

test: .venv/.test
	@# The tests start hundreds of workers, which must not each compile the source.
	@$(BIN)/python -m compileall -q bench_core methods datasets metrics
	$(BIN)/pytest -n auto --dist worksteal $(ARGS)

# Each build starts from nothing, so that it repeats every warning and drops removed names.
docs: .venv/.docs
	@rm -rf site docs/api
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir site/.doctrees docs site
	@echo "Open site/index.html"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

dashboard: .venv/.asv
	$(BIN)/bench dashboard $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "covbench needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

# The other stamps are named after the extra that they install.
.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@ .venv/.run
