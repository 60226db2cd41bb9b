PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
INSTALL := PATH="$(BIN):$$PATH" "$(BIN)/pip" install --quiet --no-compile --no-build-isolation
SOURCES := pyproject.toml $(shell find native gaptooth adapters examples -type f -not -name '*.pyc')
PYTEST := "$(BIN)/pytest" -n auto --maxprocesses 8 --dist worksteal
STRICT ?= OFF
EDITABLE := -Cbuild-dir=build/main -Ccmake.define.GAPTOOTH_STRICT=$(STRICT) --editable

# Packages are installed uncompiled. Without a cache, every command would compile SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint docs sanitize lowest

demo: .venv/with-core
	"$(BIN)/gaptooth" run examples/burgers.toml -o out/burgers.nc --overwrite
	"$(BIN)/gaptooth" plot out/burgers.nc -o out/burgers.png

test: .venv/with-dev
	$(PYTEST) -m "not slow"

test-all: test $(if $(CI),.venv/with-lammps)
	$(PYTEST) -m slow

lint: .venv/with-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	PYTHONPATH=adapters "$(BIN)/lint-imports" --no-cache

docs: .venv/with-docs
	"$(BIN)/mkdocs" build --strict

sanitize: .venv/with-dev
	PATH="$(BIN):$$PATH" bash .ci/sanitize

lowest:
	PYTHON="$(PYTHON)" bash .ci/lowest

.venv/tools:
	$(PYTHON) -m venv .venv
	"$(BIN)/pip" install --quiet --upgrade pip scikit-build-core pybind11 cmake ninja
	touch $@

.venv/with-core: .venv/tools $(SOURCES)
	$(INSTALL) $(EDITABLE) .
	touch $@

.venv/with-dev: .venv/tools $(SOURCES)
	$(INSTALL) $(EDITABLE) '.[test,lint]'
	touch $@ .venv/with-core

# The site reads the sources without running them, so a change to them needs no new install.
.venv/with-docs: .venv/tools pyproject.toml
	$(INSTALL) $(EDITABLE) '.[docs]'
	touch $@

# It takes 400 MB, so outside CI its tests are skipped until you make this.
.venv/with-lammps: .venv/with-dev
	$(INSTALL) $(EDITABLE) '.[lammps]'
	touch $@
