PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
TYPED := build/typed/cacheenv

.PHONY: install demo test test-slow test-public interop lowest lint types

install: $(READY)

$(READY): pyproject.toml constraints.txt cacheenv/__init__.py
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[train,multiagent,dev]"
	touch $@

demo: $(READY)
	$(BIN)/cacheenv demo --steps 2000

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
