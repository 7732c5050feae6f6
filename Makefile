PYTHON ?= python3
VENV := .venv

.PHONY: demo serve test outages lowest record docs

demo: $(VENV)/.installed
	$(VENV)/bin/leobp run scenarios/gulf_pass.yaml --out runs/demo --overwrite

serve: $(VENV)/.installed
	$(VENV)/bin/leobp serve

test: $(VENV)/bin/tox
	$(VENV)/bin/tox run

outages: $(VENV)/bin/tox
	$(VENV)/bin/tox run -e outages

lowest: $(VENV)/bin/tox
	$(VENV)/bin/tox run -e lowest

record: $(VENV)/bin/tox
	$(VENV)/bin/tox run -e record

docs: $(VENV)/.installed
	$(VENV)/bin/python docs/source/reference.py
	$(VENV)/bin/python docs/source/pictures.py

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --editable ".[service,sweep]"
	touch $@

$(VENV)/bin/tox: | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --disable-pip-version-check tox
