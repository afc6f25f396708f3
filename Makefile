PYTHON ?= python3
BIN := .venv/bin
CHARTS ?= ../shared/measurements/charts

.PHONY: demo test test-all test-gpu lint docs pictures models

demo: .venv/installed
	$(BIN)/halftone-preview demo demo

# A file's tests go to one worker, so that they share its fixtures.
PYTEST = $(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadfile
test: .venv/installed-dev
	$(PYTEST) -m "not slow"

test-all: .venv/installed-dev
	$(PYTEST)

# The CUDA back end on the real CuPy, with a mock for the driver.
test-gpu: .venv/installed-cuda
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m gpu --mock-gpu

docs: .venv/installed-dev
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs site

# Draws the manual's pictures again, by running the walkthroughs.
pictures: .venv/installed-dev
	$(BIN)/python tests/docs/pictures.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/oxlint --deny-warnings preview/viewer/static

# Refits the built-in models from the published charts in $(CHARTS).
FIT = $(BIN)/halftone-preview calibrate
models: .venv/installed
	$(FIT) $(CHARTS)/FOGRA51_Spectral.txt -o preview/models/builtin/coated.json --lpi 152 --dpi 2400 \
		--source "FOGRA51 (Fogra), offset on premium coated paper"
	$(FIT) $(CHARTS)/FOGRA52.txt -o preview/models/builtin/uncoated.json --lpi 152 --dpi 2400 \
		--source "FOGRA52 (Fogra), offset on wood-free uncoated paper"
	$(FIT) $(CHARTS)/debian_TR002.ti3 -o preview/models/builtin/newsprint.json --lpi 100 --dpi 1200 \
		--source "ANSI CGATS/SNAP TR 002-2007, coldset on newsprint"
	$(FIT) $(CHARTS)/FOGRA39L.txt -o preview/models/builtin/fogra39.json --lpi 152 --dpi 2400 \
		--source "FOGRA39L (Fogra), offset on coated paper"
	$(FIT) $(CHARTS)/ISO15339-CRPC6.txt -o preview/models/builtin/gracol.json --lpi 175 --dpi 2400 \
		--source "ISO 15339 CRPC6 (ISO TC130), GRACoL 2013, premium coated"
	$(FIT) $(CHARTS)/ISO15339-CRPC5.txt -o preview/models/builtin/swop.json --lpi 150 --dpi 2400 \
		--source "ISO 15339 CRPC5 (ISO TC130), SWOP 2013, publication coated"
	$(FIT) $(CHARTS)/FOGRA51_Spectral.txt -o preview/models/builtin/coated-dots.json \
		--kind two-by-two --lpi 150 --dpi 2400 \
		--source "FOGRA51 (Fogra), assumed to be a 150 lpi round dot at 2400 dpi"

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@

.venv/installed-cuda: .venv/installed-dev
	$(BIN)/python -m pip install --quiet -e ".[cuda13]"
	touch $@
