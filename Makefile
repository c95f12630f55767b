PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
DOCS_READY := .venv/.docs-installed
TYPED := build/typed/cacheenv

.PHONY: install demo docs notebook test test-slow test-public interop lowest lint types

install: $(READY)

$(READY): pyproject.toml constraints.txt cacheenv/__init__.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --progress-bar off --constraint constraints.txt --editable ".[train,multiagent,dev]"
	touch $@

$(DOCS_READY): $(READY)
	$(BIN)/pip install --progress-bar off --constraint constraints.txt --editable ".[docs]"
	touch $@

demo:
	$(PYTHON) examples/demo.py

docs: $(DOCS_READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

notebook: $(DOCS_READY)
	rm -rf build/notebook && mkdir -p build/notebook && cp examples/tour.ipynb build/notebook
	OMP_NUM_THREADS=1 PATH="$(CURDIR)/$(BIN):$$PATH" jupyter execute --inplace build/notebook/tour.ipynb

test: $(READY)
	$(BIN)/pytest -q -n 2

test-slow: $(READY)
	$(BIN)/pytest -q -n 2 -m slow

# The path that an untested numba takes, here on the tested one.
test-public: $(READY)
	CACHEENV_PUBLIC_NUMBA=1 $(BIN)/pytest -q tests/release/test_recorded.py tests/compiling/test_compiling.py

interop:
	interop/run

lowest:
	PYTHON=$(PYTHON) .ci/lowest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow setuptools' package-dir, so it gets the installed layout as links.
types: $(READY)
	rm -rf $(TYPED) && mkdir -p $(TYPED)
	ln -s $(CURDIR)/cacheenv/* $(addprefix $(CURDIR)/,agents evaluation train benchmarks) $(TYPED)
	cd $(TYPED)/.. && $(CURDIR)/$(BIN)/mypy --config-file $(CURDIR)/pyproject.toml -p cacheenv
