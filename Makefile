PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv
UV_VERSION := 0.13.15
# The locked numba has no build for Intel Macs.
LOCKED := $(if $(findstring Darwin x86_64,$(shell uname -sm)),,--constraints requirements/lock.txt)

# .venv has its own ROS; one that is sourced in the shell, or another environment's, must not mix with it.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Without bytecode, every node would compile numpy, scipy and the rest again as it starts.
unexport PYTHONDONTWRITEBYTECODE
export PATH := $(CURDIR)/$(BIN):$(PATH)
export UV_PYTHON_DOWNLOADS := never
export VIRTUAL_ENV := $(CURDIR)/.venv

.PHONY: install demo lint test test-installs bench lock

install: .venv/.package .venv/.kernel

demo: install
	$(BIN)/codesign-ros run harbour

lint: .venv/.package
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

test: install lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-installs: .venv/.package
	$(BIN)/pytest test/install -m install --numprocesses 2 --dist load --durations 8

bench: install .venv/.peers
	$(BIN)/python -m benchmarks

lock: | $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --all-extras \
		pyproject.toml requirements/ros-generators.txt requirements/tools.txt --output-file requirements/lock.txt

$(UV):
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv==$(UV_VERSION)

.venv/.libraries: pyproject.toml $(wildcard requirements/*.txt) | $(UV)
	$(UV) pip install --quiet $(LOCKED) --extra test \
		-r pyproject.toml -r requirements/ros-generators.txt -r requirements/tools.txt
	command -v cmake >/dev/null || [ "$$(uname -sm)" != "Linux x86_64" ] || $(UV) pip install --quiet cmake
	touch $@

# The folders are listed too, so that removing a message also rebuilds.
.venv/.package: .venv/.libraries setup.py CMakeLists.txt package.xml msg srv $(wildcard msg/*.msg srv/*.srv)
	@echo "Installing codesign_ros. Building its messages takes about a minute."
	$(UV) pip install --quiet --no-deps --no-build-isolation --reinstall-package codesign-ros --editable .
	touch $@

.venv/.kernel: .venv/.libraries $(wildcard codesign_ros/planning/search/*.py codesign_ros/traffic/kernel/*.py) | .venv/.package
	$(BIN)/python -m codesign_ros.planning.compile_kernels
	touch $@

.venv/.peers: .venv/.libraries
	$(UV) pip install --quiet $(LOCKED) --extra bench -r pyproject.toml
	touch $@
