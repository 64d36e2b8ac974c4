PYTHON ?= $(shell command -v python3.11 || command -v python3)
DIR ?= demo
PORT ?= 8080
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install demo test test-cluster test-figures lint docs airflow lock

install: $(INSTALLED)

$(INSTALLED): requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.txt -e . \
		|| $(BIN)/python -m pip install --quiet -r requirements.txt -e .
	touch $@

demo: $(INSTALLED)
	$(BIN)/freightcast demo "$(DIR)"

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-cluster: $(INSTALLED)
	$(BIN)/pytest -m cluster

test-figures: $(INSTALLED)
	$(BIN)/pytest -m figures

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python -m forecasting.commands.generated
	$(BIN)/zensical build --strict --clean

airflow: $(INSTALLED)
	test -f "$(DIR)/freightcast.toml" || $(BIN)/freightcast demo "$(DIR)"
	exec $(BIN)/freightcast airflow "$(DIR)" --port $(PORT)

lock: $(INSTALLED)
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.txt

# Secrets for docker-compose.yml. Made once, and never overwritten.
.env:
	@umask 077; { \
	for name in POSTGRES_PASSWORD REDIS_PASSWORD AIRFLOW_SECRET_KEY AIRFLOW_JWT_SECRET FREIGHTCAST_ADMIN_PASSWORD; do \
		echo "$$name=$$($(PYTHON) -c 'import secrets; print(secrets.token_hex(32))')"; \
	done; \
	echo "AIRFLOW_FERNET_KEY=$$($(PYTHON) -c 'import secrets; print(secrets.token_urlsafe(32))')="; \
	echo "FREIGHTCAST_UID=$$(id -u)"; \
	echo "FREIGHTCAST_WORKSPACE=$(abspath $(DIR))"; \
	} > $@
	@echo "Wrote .env. The UI's user is admin; its first password is FREIGHTCAST_ADMIN_PASSWORD there."
