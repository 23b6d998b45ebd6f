# Each target sets up what it needs in .venv. Choose an interpreter with: make test PYTHON=python3.13
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo app test lint messages mutants test-ha test-systemd clean

demo: .venv/.runtime
	$(BIN)/madeira demo

app:
	$(PYTHON) app/assemble.py build/madeira

test: .venv/.tests lint
	@command -v mosquitto >/dev/null || test -x /usr/sbin/mosquitto || \
	  echo "The MQTT tests will be skipped. To run them: sudo apt install mosquitto"
	@command -v chromium >/dev/null || echo "The browser tests will be skipped. To run them: sudo apt install chromium"
	$(BIN)/pytest -n auto -q

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Brings controller/wording/pt.po up to date with the source.
messages: .venv/.tests
	$(BIN)/python -m tests.wording.catalogue

# Takes about five minutes of CPU. For one area, or another sample: make mutants ARGS="follower --each 200 --seed 2"
mutants: .venv/.mutants
	$(BIN)/python -m benchmarks.mutants $(ARGS)

test-ha: .venv/.tests
	bash tests/real_home_assistant/run.sh

# Needs root. COMMIT=... checks that commit in place of the working tree.
test-systemd:
	PATH="$$PATH:/usr/sbin" $(PYTHON) -B -m tests.real_systemd.check $(if $(COMMIT),--commit $(COMMIT))

clean:
	rm -rf .venv build .venv-emhass

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { echo "On Debian and Raspberry Pi OS: sudo apt install python3-venv"; exit 1; }

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or a few."
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/.tests: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing into .venv; this takes a minute or a few."
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[test]'
	@touch $@ .venv/.runtime

.venv/.mutants: .venv/.tests
	@$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[mutants]'
	@touch $@
