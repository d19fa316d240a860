PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
BUNDLE := dist/benthic-robot.tar.gz

.PHONY: demo test test-install lint bench soak bundle deploy rollback image clean

demo: $(VENV)/installed
	$(BIN)/benthic demo --out demo

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

# Installs from a wheel, from a git URL and on an ARM root file system. Needs package indexes.
test-install: $(VENV)/installed-dev
	$(BIN)/pytest -m install

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

soak: $(VENV)/installed-dev
	$(BIN)/python -m tests.soak

bundle: $(VENV)/installed
	$(BIN)/python deploy/bundle.py $(BUNDLE)

deploy: bundle
	$(BIN)/python deploy/push.py install $(BUNDLE) "$${HOST:?name the board: HOST=user@host}"

rollback: bundle
	$(BIN)/python deploy/push.py rollback $(BUNDLE) "$${HOST:?name the board: HOST=user@host}"

image: bundle
	$(BIN)/python deploy/image.py $(BUNDLE) dist/rootfs \
		--ssh-key "$${SSH_KEY:?name a public key file}" --wifi "$${WIFI:?name a file of SSID and passphrase}"

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "benthic needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check -c constraints.txt -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/installed

clean:
	rm -rf $(VENV) demo dist
