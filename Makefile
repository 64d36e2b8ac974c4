IS_SUPPORTED := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2>/dev/null
PYTHON ?= $(shell for name in python3.11 python3 python3.14 python3.13 python3.12; do \
	$$name $(IS_SUPPORTED) && command -v $$name && break; done)
REQUIRE_PYTHON = $(or $(PYTHON),false) $(IS_SUPPORTED) || { \
	echo "freightcast needs Python 3.11 to 3.14. Install one, or name it with PYTHON=." >&2; exit 1; }
DIR ?= demo
PORT ?= 8080
BIN := .venv/bin
INSTALLED := .venv/.installed
export UV_COMPILE_BYTECODE ?= 1
# The tests start hundreds of Pythons, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE
# Three processes keep two cores busy while tests wait. tests/conftest.py orders the files.
IN_PARALLEL := --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: install demo test test-quick test-cluster test-figures lint docs airflow lock .env

install: $(INSTALLED)

$(INSTALLED): requirements.txt pyproject.toml
	@test "$$(uname -sm)" != "Darwin x86_64" || { \
		echo "The pinned libraries have no builds for an Intel Mac. See the README." >&2; exit 1; }
	@test -x $(BIN)/python || $(REQUIRE_PYTHON)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python -r requirements.txt -e . \
		|| $(BIN)/python -m pip install --quiet -r requirements.txt -e .
	touch $@

demo: $(INSTALLED)
	$(BIN)/freightcast demo "$(DIR)"

test: $(INSTALLED)
	$(BIN)/pytest $(IN_PARALLEL)

test-quick: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 -m "not (workspace or lengthy or cluster or figures)" \
		tests/budget tests/ingest tests/evaluation tests/test_config.py tests/test_series.py

test-cluster: $(INSTALLED)
	$(BIN)/pytest -m cluster $(IN_PARALLEL)

test-figures: $(INSTALLED)
	$(BIN)/pytest -m figures

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	printf '%s\n' linux win32 darwin \
		| xargs -P 3 -I {} $(BIN)/mypy --platform {} --cache-dir .mypy_cache/{}
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python -m forecasting.commands.generated
	$(BIN)/zensical build --strict --clean

airflow: $(INSTALLED)
	test -f "$(DIR)/freightcast.toml" || $(BIN)/freightcast demo "$(DIR)"
	exec $(BIN)/freightcast airflow "$(DIR)" --port $(PORT)

# The extra `pretrained` is left out, since its torch would add gigabytes to every install.
lock: $(INSTALLED)
	$(BIN)/uv pip compile --quiet pyproject.toml --universal --python-version 3.11 \
		--extra cluster --extra postgres --extra dev \
		--no-header --no-annotate --output-file requirements.txt

# Readies the workspace for docker-compose.yml. Secrets that .env has already are kept.
.env: export CHOSEN_DIR := $(if $(filter file,$(origin DIR)),,$(value DIR))
.env:
	@$(REQUIRE_PYTHON)
	@$(PYTHON) -B -m forecasting.commands.compose_env "$$CHOSEN_DIR"
