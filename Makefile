PYTHON ?= python3
INSTALL = pip install --quiet --disable-pip-version-check
IS_NEW_ENOUGH = $(shell $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo yes)
VENV = $(if $(IS_NEW_ENOUGH),$(PYTHON) -m venv,$(error $(PYTHON) is not Python 3.11 or later; name one, as in PYTHON=python3.11))
BUILD_FILES = pyproject.toml setup.py $(wildcard gateway/native/*.c)

# The tests start hundreds of processes, each of which would otherwise compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test soak lint bench

demo: .venv-built/base
	.venv-built/bin/b3fix demo

test: .venv/tools
	.venv/bin/pytest -q -n 3 --dist worksteal -m "not slow"

soak: .venv/tools
	.venv/bin/python -m tests.system --seeds 2000 --jobs 2 $(ARGS)

lint: .venv/tools
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

bench: .venv-built/tools
	cd .venv-built && bin/python -m tests.benchmarks $(ARGS)

.venv/tools: $(BUILD_FILES)
	$(VENV) .venv
	.venv/bin/$(INSTALL) -e '.[test,lint]'
	touch $@

# The editable install above leaves the order path as Python. This one compiles it, as users get it.
.venv-built/base: $(BUILD_FILES) $(wildcard gateway/*/*.py gateway/*/*/*.py gateway/*/*/*/*.py rules/*)
	$(VENV) .venv-built
	@echo "Compiling the order path takes a minute or two."
	rm -rf build
	.venv-built/bin/$(INSTALL) .
	touch $@

.venv-built/tools: .venv-built/base
	.venv-built/bin/$(INSTALL) 'b3-fix-gateway[test]'
	ln -sfn ../tests .venv-built/tests
	touch $@
