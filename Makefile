# Every target installs what it uses into .venv, at the versions in requirements.txt.
# To use an environment that you already have: make test VENV=path/to/it ENV=
VENV ?= .venv
ENV ?= $(VENV)/installed
BASE_PYTHON ?= python3
PINS ?= requirements.txt
PYTHON = $(VENV)/bin/python
PYTEST = $(PYTHON) -m pytest -q -ra
PARALLEL = -n auto --maxprocesses 8

# The prerequisite that installs some of the extras in pyproject.toml.
extras = $(if $(ENV),$(addprefix $(ENV)-,$(1)))

# Work is spread over processes, which would fight over the cores if BLAS had threads too.
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1
export MKL_NUM_THREADS = 1
# Modules are compiled when first imported, not when installed, and that must happen only once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book pdf serve test lint lab notebooks assignments slides bench simulations stand-in
.PHONY: test-lowest test-package test-site test-lite test-downloads test-binder install pins clean
.NOTPARALLEL:

# Run every chapter and write the site to _build/html. A warning is an error.
book: $(call extras,book)
	rm -rf _build/html
	$(VENV)/bin/jupyter-book build . --all --warningiserror --keep-going

# Print the book to _build/html/peerkit.pdf, and link it from the site. Needs Chromium or Chrome.
pdf: book $(call extras,browser)
	$(PYTHON) -m booktools pdf

# Read the built book from a web address, which running a chapter in the browser needs.
serve:
	@test -d _build/html || $(MAKE) book
	$(BASE_PYTHON) -m http.server --bind 127.0.0.1 --directory _build/html

# Unit and property tests, doctests, and nbval on every chapter.
test: lint
	$(PYTEST) $(PARALLEL)

# mypy reads the types of whatever the code imports.
lint: $(call extras,lint test book dask grading)
	$(PYTHON) -m ruff check
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m mypy

# The package's own tests and doctests, without those of the book and the classroom.
test-package: $(call extras,test)
	$(PYTEST) $(PARALLEL) $(addprefix --ignore=tests/,benchmarks book browser classroom notebooks)

# The same at the lower bounds in pyproject.toml, which have wheels for Python 3.11 and 3.12.
test-lowest:
	@$(BASE_PYTHON) -c 'import sys; sys.exit(sys.version_info >= (3, 13) and \
		"The lowest versions need Python 3.11 or 3.12. Name one: make BASE_PYTHON=python3.12")'
	$(MAKE) test-package VENV=.venv-lowest ENV=.venv-lowest/installed PINS=requirements-lowest.txt

# Write the chapters to notebooks/, keeping those already there, and open JupyterLab.
lab: $(call extras,lab)
	$(PYTHON) -m booktools lab
	$(PYTHON) -m jupyterlab notebooks/index.ipynb --ServerApp.root_dir=. $(LAB_OPTIONS)

# Refresh tests/notebooks/ from the Markdown. For a few chapters: make notebooks PAGES="game model"
notebooks: $(call extras,chapters)
	$(PYTHON) -m booktools refresh $(PAGES)

# Write each assignment's student notebook, solution and grader to _build/assignments.
assignments: $(call extras,grading)
	$(PYTHON) -m classroom build

# Write the lecture's slides, with the chapters' figures, to _build/slides.html.
slides: $(call extras,book grading)
	$(PYTHON) -m classroom slides

# Measure speed and memory, with every core left to BLAS, and rewrite data/studies/speed.json.
bench: $(call extras,bench)
	env -u OMP_NUM_THREADS -u OPENBLAS_NUM_THREADS -u MKL_NUM_THREADS $(PYTHON) -m benchmarks.speed

# Rewrite the stored runs in data/. Afterwards, make notebooks.
simulations: $(call extras,package)
	$(PYTHON) -m peerkit replicate simulations --output _build/simulations
	mkdir -p data/simulations
	cp _build/simulations/*.csv _build/simulations/*.csv.gz _build/simulations/*.json data/simulations

stand-in: $(call extras,package)
	$(PYTHON) -m peerkit replicate addhealth --synthetic --save-ranks --output _build/stand-in
	mkdir -p data/addhealth
	cp $(addprefix _build/stand-in/synthetic-,results.csv ranks.csv run.json log.txt) data/addhealth

# Run every notebook that the site offers against its wheel alone, at the pins and the lowest ones.
test-downloads: book $(call extras,pytest)
	$(PYTEST) $(PARALLEL) --dist=load -m downloads tests/browser

# These three need Chromium or Chrome on the PATH.
test-site: book $(call extras,pytest browser)
	$(PYTEST) -m site tests/browser

# Run the chapters in JupyterLite: make test-lite PEERKIT_PYODIDE=path/to/an/unpacked/pyodide
test-lite: book $(call extras,pytest browser)
	$(PYTEST) -m lite tests/browser

test-binder: $(call extras,pytest browser)
	$(PYTEST) -m binder tests/browser

# Install everything, for an editor or for commands typed by hand.
install: $(call extras,dev)

# Rewrite both lists of pins from pyproject.toml, keeping those that still fit.
# Matplotlib 3.8 sets off deprecation warnings in later versions of pyparsing.
COMPILE = $(PYTHON) -m uv pip compile pyproject.toml --universal --python-version 3.11 --quiet \
	--no-annotate --custom-compile-command "make pins"
pins: $(call extras,uv)
	$(COMPILE) --extra dev --output-file requirements.txt
	mkdir -p _build
	echo "pyparsing<3.3" > _build/bounds.txt
	$(subst --quiet,,$(COMPILE)) --resolution lowest-direct --no-deps >> _build/bounds.txt
	$(COMPILE) --extra test --constraint _build/bounds.txt --output-file requirements-lowest.txt

clean:
	rm -rf _build

$(VENV)/installed-uv:
	@$(BASE_PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"peerkit needs Python 3.11 or later. Name one: make BASE_PYTHON=python3.12")'
	test -x $(PYTHON) || $(BASE_PYTHON) -m venv $(VENV)
	$(PYTHON) -m pip install --quiet --no-compile --constraint requirements.txt uv
	touch $@

# uv is several times quicker, but does not read pip's settings for a mirror or a certificate.
# Matplotlib builds its font cache on first use, and says so in the output of whatever is running.
WANTED = --quiet --constraint $(PINS) --editable ".$(filter-out [package],[$*])"
$(VENV)/installed-%: $(PINS) pyproject.toml | $(VENV)/installed-uv
	$(PYTHON) -m uv pip install --python $(PYTHON) $(WANTED) \
		|| $(PYTHON) -m pip install --no-compile $(WANTED)
	$(PYTHON) -c 'import matplotlib.font_manager'
	touch $@
