PYTHON ?= python3
BIN := .venv/bin
C_FILES = $(shell find $(wildcard csrc firmware_host benchmarks tests) -name '*.[ch]' -o -name '*.cpp')
BUILT_FROM := CMakeLists.txt $(shell find $(wildcard csrc firmware_host) -type f)

.PHONY: demo docs test portability bench lint format install system-packages

demo: .venv/.demo
	$(BIN)/flexor demo

docs: install
	$(BIN)/mkdocs build --strict

test: system-packages install .venv/.witnesses .venv/.rp2040js
	$(BIN)/pytest -n 2 --dist loadfile

portability: install
	@PYTHON=$(PYTHON) scripts/system-packages portability
	$(BIN)/pytest -v tests/portability/platforms.py

bench: system-packages install .venv/.witnesses .venv/.rp2040js
	for script in speed speed_pico budgets accuracy tones electrodes calibration tuning robustness windows control loading latency pico; do \
		$(BIN)/python benchmarks/$$script.py || exit 1; \
	done

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

format: install
	$(BIN)/ruff check --fix-only -q .
	$(BIN)/ruff format -q .
	$(BIN)/clang-format -i $(C_FILES)

system-packages:
	@PYTHON=$(PYTHON) scripts/system-packages

install: .venv/.built

$(BIN)/pip:
	@PYTHON=$(PYTHON) scripts/system-packages build
	$(PYTHON) -m venv .venv

# What the demo and the studio need, and none of the development tools.
.venv/.demo: pyproject.toml $(BUILT_FROM) | $(BIN)/pip
	$(BIN)/pip install -q -e '.[studio]'
	@touch $@

.venv/.dependencies: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@

.venv/.built: .venv/.dependencies $(BUILT_FROM)
	$(BIN)/pip install -q --no-build-isolation --no-deps -e .
	@touch $@

# Vendors' tools that the tests compare against. Only their code is needed, not what they depend on.
.venv/.witnesses: .venv/.dependencies $(wildcard tests/*/witnesses.txt)
	for list in $(filter %.txt,$^); do $(BIN)/pip install -q --no-deps -r $$list || exit 1; done
	@touch $@

# The emulator of the Pico. Without npm, the tests that need it are skipped by name.
.venv/.rp2040js: .venv/.dependencies | system-packages
	if command -v npm >/dev/null; then \
		npm install --silent --no-save --no-audit --ignore-scripts --prefix .venv rp2040js@1.4.3 && touch $@; \
	fi
