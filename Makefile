PYTHON ?= python3
INSTALL = .venv/bin/python -m pip install --quiet --no-deps --no-compile
.DEFAULT_GOAL := book
export PATH := $(CURDIR)/.venv/bin:$(PATH)
# The packages are installed uncompiled, so without a cache every process would compile them again.
unexport PYTHONDONTWRITEBYTECODE
# threadpoolctl cannot limit Accelerate, the BLAS of macOS, which reads this when it is loaded.
export VECLIB_MAXIMUM_THREADS ?= 1

.PHONY: read book test lint pdf dist refresh faults benchmark reproduce records pins clean

read: .venv/ready
	.venv/bin/python tools/stored_build.py _build/stored
	@echo "The book is at $(CURDIR)/_build/stored/_build/html/index.html"

# Without --all, Sphinx would keep a notebook's old outputs after an edit to the package.
book: .venv/ready
	.venv/bin/jupyter-book build . --all -W -n --keep-going
	@echo "The book is at $(CURDIR)/_build/html/index.html"

# The workers already fill the cores.
test: export OPENBLAS_NUM_THREADS ?= 1
test: .venv/dev-ready
	.venv/bin/pytest -n auto --maxprocesses 4 --dist loadfile --nbval --nbval-current-env book tests

lint: .venv/dev-ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

pdf: .venv/ready
	.venv/bin/python tools/stored_build.py _build/pdf --builder pdflatex
	@echo "The PDF is at $(CURDIR)/_build/pdf/_build/latex/companion.pdf"

dist: book pdf
	rm -rf _build/dist
	.venv/bin/python -m pip wheel --quiet --no-deps --wheel-dir _build/dist .
	cp _build/pdf/_build/latex/companion.pdf _build/dist
	.venv/bin/python -m zipfile --create _build/dist/companion-html.zip _build/html

refresh: .venv/ready
	.venv/bin/python tools/refresh.py

faults: .venv/ready
	.venv/bin/python tools/plant_faults.py

benchmark: .venv/ready
	.venv/bin/python -m benchmarks

reproduce: SEED ?= 0
reproduce: .venv/ready
	@.venv/bin/python -m tools.reproduce --seed $(SEED) $(if $(filter-out 0,$(QUICK)),--quick) $(if $(filter-out 0,$(TIMING)),--timing)

records: .venv/ready
	.venv/bin/python -m tools.record_all

# Needs uv. The second file has only the lines that the first lacks.
pins: COMPILE = uv pip compile --universal --upgrade --python-version 3.11 --no-annotate --no-header pyproject.toml
pins:
	$(COMPILE) --extra book -o requirements.txt
	$(COMPILE) --extra dev -c requirements.txt | grep -vxFf requirements.txt > requirements-dev.txt

clean:
	rm -rf _build

.venv/ready: requirements.txt pyproject.toml
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	$(INSTALL) -r requirements.txt -e .
	touch $@

.venv/dev-ready: requirements-dev.txt .venv/ready
	$(INSTALL) -r requirements-dev.txt
	touch $@
