# Everything runs in .venv, which is made on first use. Only Python 3.11+ and make are needed.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
CATALOGUE ?= demo
PARTS := base physics readers catalogue precompute query observations workflows cli dashboard

.PHONY: install install-lowest demo dashboard docs lint bench paper clean
.PHONY: test test-slow test-wheel test-cluster test-lowest

install: $(VENV)/.base

$(VENV)/.base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[mpi,images,test]"
	touch $@

# The extras `dev`, `docs` and `bench`.
$(VENV)/.with-%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

demo: install
	$(BIN)/heliokern demo --catalogue "$(CATALOGUE)"

dashboard: install
	$(BIN)/heliokern dashboard --catalogue "$(CATALOGUE)"

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build
	@echo "Open build/site/index.html. For its search, serve it: $(BIN)/mkdocs serve"

test: install
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: $(VENV)/.with-dev
	$(BIN)/python -m pytest -n 2 --dist loadfile -m slow

test-wheel: $(VENV)/.with-dev
	$(BIN)/python .ci/check_wheel.py

# As root, with the Debian packages that .ci/run installs.
test-cluster: install
	.ci/cluster/run $(BIN)/python

install-lowest: install
	$(BIN)/python .ci/check_lowest.py install

test-lowest: install
	$(BIN)/python .ci/check_lowest.py

# mypy and import-linter need the folders as they are imported, so they get a tree of links.
lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf .typing && mkdir -p .typing/heliokern
	for part in $(PARTS) api/*.py api/*.pyi; do ln -s ../../$$part .typing/heliokern/; done
	MYPYPATH=.typing $(BIN)/mypy -p heliokern
	PYTHONPATH=.typing $(BIN)/lint-imports --no-cache

bench: $(VENV)/.with-bench
	$(BIN)/python benchmarks/run_all.py

paper: install
	$(BIN)/python examples/paper/run_all.py

clean:
	rm -rf $(VENV) .typing build dist *.egg-info
