# Each target makes the virtual environment that it needs. Only Python 3.11 or later is assumed.
PYTHON ?= python3
BIN := .venv/bin
# nbdev and Jupyter start their tools from the PATH.
IN_VENV := PATH="$(CURDIR)/$(BIN):$$PATH"
# The tests already run on every core.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test test-studies lint check lowest workflows export notebooks docs studies ablation bench lab

demo: .venv-demo/ready  ## OLS beside cellLTS, on real data with planted errors
	@.venv-demo/bin/celllts demo

test: .venv/ready  ## tests/, the notebooks but for the long ones, and that generated files are current
	$(IN_VENV) $(ONE_THREAD) pytest -n auto --dist worksteal -m "not release and not study"

test-studies: .venv/ready  ## the studies and the other long notebooks, and the tests on whole public tables
	$(IN_VENV) $(ONE_THREAD) pytest -n auto --dist worksteal -m study

lint: .venv/ready
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

check: docs  ## the built site and the report in Chromium, and installing the package
	$(IN_VENV) $(ONE_THREAD) pytest -n auto -m release

# Releases 2 and 3 were pinned with pandas 3, whose pickles older versions cannot read, and the wide lasso fit depends on
# the version of the libraries. `make test` runs these tests.
NEEDS_NEW_LIBRARIES := $(addprefix --deselect tests/test_releases.py::, \
  'test_pickles_open_whole_and_can_be_pickled_again[2-' 'test_a_pickled_summary_opens_whole[2-' \
  'test_pickles_open_whole_and_can_be_pickled_again[3-' 'test_a_pickled_summary_opens_whole[3-' \
  'test_a_new_fit_gives_the_same_answers_and_warnings[2-SparseCellLTS-wide')
NEEDS_NEW_LIBRARIES += --deselect 'tests/test_releases.py::test_commands_print_the_same[2-fit wide.csv'

# Two versions of numba give their cache files the same names, so each needs its own folder.
lowest: export NUMBA_CACHE_DIR := $(CURDIR)/.venv-lowest/numba
lowest: .venv-lowest/ready  ## the tests that lean on libraries, on the lowest versions that settings.ini allows
	$(ONE_THREAD) .venv-lowest/bin/pytest -n auto -m "not release and not study" $(NEEDS_NEW_LIBRARIES) \
	  $(patsubst %,tests/test_%.py,awkward check cli formulas reading records reference releases writing)

workflows:  ## actionlint on the GitHub workflows
	@command -v actionlint >/dev/null || { \
	  echo "This needs actionlint. Get it from conda-forge:"; \
	  echo "  micromamba create -y -p \"\$$PWD/.tools/actionlint\" -c conda-forge actionlint"; \
	  echo "  micromamba run -p \"\$$PWD/.tools/actionlint\" make workflows"; exit 1; }
	actionlint .github/workflows/*.yml

export: .venv/ready  ## write celllts/, pyproject.toml and README.md from their sources
	$(BIN)/python scripts/sync_settings.py
	$(BIN)/nbdev-clean
	$(BIN)/python scripts/shrink_figures.py
	$(BIN)/nbdev-export
	$(BIN)/python scripts/write_readme.py

notebooks: export  ## rerun every notebook and store its outputs
	$(IN_VENV) jupyter execute --inplace $$(find nbs -name '*.ipynb' -not -path '*/.*')
	$(MAKE) export

docs: .venv/ready  ## render the site into _docs/
	@command -v quarto >/dev/null || { \
	  echo "The site needs Quarto. Get it from https://quarto.org/docs/get-started/, or from conda-forge:"; \
	  echo "  micromamba create -y -p \"\$$PWD/.tools/quarto\" -c conda-forge quarto"; \
	  echo "  micromamba run -p \"\$$PWD/.tools/quarto\" make docs"; exit 1; }
	rm -rf _proc
	$(BIN)/python scripts/write_reference.py
	$(IN_VENV) PYTHONPATH="$(CURDIR)/scripts" nbdev-docs
	cp -RL nbs _docs/notebooks
	@echo "To read it: $(PYTHON) -m http.server --bind 127.0.0.1 --directory _docs"

studies: .venv/ready  ## compute the rows that nbs/studies/results lacks; STUDIES=name picks some
	$(BIN)/python scripts/run_studies.py $(STUDIES)

ablation: .venv/ready  ## switch off each rule of the repair model in turn; RULES=name picks some
	$(BIN)/python scripts/ablate.py $(RULES)

bench: .venv/ready  ## time celllts beside its peers; leave the machine alone meanwhile
	$(BIN)/python scripts/run_benchmarks.py $(BENCH)

lab: .venv/ready  ## open the notebooks in Jupyter
	$(BIN)/pip install -q -e ".[studies]"
	$(IN_VENV) jupyter lab nbs

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[dev]"
	@touch $@

.venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q -e .
	@touch $@

.venv-lowest/ready: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) scripts/sync_settings.py --lowest > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install -q -e ".[test]" -r .venv-lowest/pins.txt
	@touch $@

# An optional peer for `make bench`. It needs older libraries than we do.
.venv-robpy/ready:
	$(PYTHON) -m venv .venv-robpy
	.venv-robpy/bin/pip install -q robpy==0.0.6 "numpy==2.2.*" "scikit-learn<1.7"
	@touch $@
