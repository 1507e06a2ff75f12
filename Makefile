PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: train quick test test-all lint

train: .venv/.base
	$(BIN)/python train.py code=toric_L6

quick: .venv/.all
	$(BIN)/python -m pytest -q --numprocesses 2 --dist worksteal -m "not slow and not extended"

test: .venv/.all
	$(BIN)/python -m pytest -q --numprocesses 2 --dist worksteal -m "not extended"

test-all: .venv/.all
	$(BIN)/python -m pytest -q --numprocesses 2 --dist worksteal

lint: .venv/.all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/.all: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[peers,circuit-peers,onnx,cluster,dev]"
	@touch $@ .venv/.base
