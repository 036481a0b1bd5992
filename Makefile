PYTHON ?= python3
BIN := .venv/bin
# Strict mode links each file into one `thermofleet` tree, which mypy and import-linter can read.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt \
	--config-settings editable_mode=strict
# Python keeps the bytecode of what it imports, which is far less than pip would compile.
unexport PYTHONDONTWRITEBYTECODE
LIST_SOURCES := find agents api examples grid services -type f \
	-not -path '*/__pycache__/*' -not -name '.*' | LC_ALL=C sort

.PHONY: test lint demo bench validate docs setup browser warm clean

# Files run in their own order: sorted by number of tests, the slowest would start last.
# Three workers keep two cores busy, since the tests of servers and clusters often wait.
test: setup
	@$(MAKE) --no-print-directory -j 3 lint browser warm
	$(BIN)/pytest -ra -n 3 --dist loadfile --no-loadscope-reorder

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p thermofleet
	$(BIN)/lint-imports --no-logo

warm: setup
	$(BIN)/python tests/warm_up.py

demo: setup
	$(BIN)/thermofleet paper --out out/paper --shards 2

bench: setup
	$(INSTALL) mesa
	$(BIN)/python -m benchmarks

docs: setup
	$(BIN)/python docs/make_reference.py

# Checks that need public data look for it under $THERMOFLEET_DATA.
validate: setup
	$(BIN)/python -m validation

# Without a Chromium, the web page's tests are skipped and the rest still run.
browser: setup
	@if $(BIN)/python tests/browser_support.py; then :; \
	elif [ "$$(id -u)" = 0 ] && command -v apt-get > /dev/null; then \
		echo "Installing Chromium"; \
		apt-get update -qq; \
		DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends chromium \
			> /dev/null || echo "Could not install Chromium" >&2; \
	else \
		$(BIN)/playwright install --no-shell chromium || echo "Could not install Chromium" >&2; \
	fi

# Link again when a source file has been added, renamed or removed.
setup: .venv/installed
	@if [ ! -d build ] || ! $(LIST_SOURCES) | cmp -s - .venv/sources; then \
		echo "Linking the sources"; \
		$(INSTALL) --no-deps --editable . && $(LIST_SOURCES) > .venv/sources; \
	fi

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing the dependencies (a few minutes the first time)"
	$(INSTALL) --editable '.[network,dev]'
	@$(LIST_SOURCES) > .venv/sources
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "thermofleet needs Python 3.11 or later, which '$(PYTHON)' is not." \
			"Name one, as in: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; \
		exit 1; }
	$(PYTHON) -m venv .venv

# Results in out/ are kept.
clean:
	rm -rf .venv build dist *.egg-info
	rm -rf .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -type d -prune -exec rm -rf {} +
