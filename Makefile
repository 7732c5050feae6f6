PYTHON ?= python3
VENV := .venv

.PHONY: demo serve test outages lowest record docs refresh-docs

demo: $(VENV)/.installed
	@sed -n 's/^# //p' scenarios/demo.yaml
	$(VENV)/bin/leobp run scenarios/demo.yaml --out runs/demo --overwrite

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
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --editable ".[docs]"
	$(VENV)/bin/sphinx-build --quiet --fail-on-warning docs site
	@echo "Open site/index.html"

refresh-docs: $(VENV)/.installed
	$(VENV)/bin/python docs/source/reference.py
	$(VENV)/bin/python docs/source/columns.py
	$(VENV)/bin/python docs/source/pictures.py
	$(VENV)/bin/python docs/source/transcripts.py

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --editable ".[service,sweep]"
	touch $@

$(VENV)/bin/tox: | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --disable-pip-version-check tox
