# Every target works alone on a fresh clone: it makes .venv, installs what it needs and builds the package.
#
#   make demo          recover a signal of the paper's size and a photograph
#   make test          Rust and Python tests
#   make lint          formatting, clippy, ruff, mypy and the native module's stub
#   make docs          the manual as a site in build/site, with a reference and a gallery
#   make check-links   the same without running the examples; a broken link fails either
#   make stress        thousands of hard problems through every method
#   make bench         speed and memory beside other solvers; ARGS="-k simplex --slow-peers"
#   make paper         the paper's Figure 1; QUICK=1 for under five minutes, ARGS=--restart to start again
#   make notices       rewrite NOTICES, the licences of the linked crates, after a change of dependencies
#   make check-ports   the Rust tests for ARM under QEMU, and a type check for macOS and Windows
#   make wheel         an abi3 wheel and an sdist in dist/
#   make check-wheel   install those in new environments; PYTHONS="python3.12 python3.13" tries more interpreters
#
# ARGS goes to pytest, or to the program behind the target. With FROM=wheel, a target runs on the package from
# `make wheel`, which is what users install.

PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
FROM ?= source
PACKAGE := .venv/package-from-$(FROM).stamp
RUST := $(wildcard Cargo.toml Cargo.lock) $(shell find rust -name target -prune -o -type f -print)
SOURCES := $(shell find python -name "*.py" -o -name "*.pyi")
GALLERY := $(patsubst examples/%.py,build/gallery/%.png,$(wildcard examples/[a-z]*.py))

BEFORE_COMPILING = echo "Compiling the solvers. The first time, this takes five to ten minutes on two cores."

# Zig links against glibc 2.17, the oldest that Rust supports, whatever this machine has.
ifeq ($(shell uname -s),Linux)
WHEEL_FLAGS ?= --zig --compatibility manylinux2014
endif
WITH_ZIG := $(findstring --zig,$(WHEEL_FLAGS))
export CARGO_ZIGBUILD_CACHE_DIR := $(CURDIR)/target/zig
CARGO_AS_FOR_PACKAGE := $(if $(and $(WITH_ZIG),$(filter wheel,$(FROM))),.ci/cargo-as-for-wheel,cargo)

# maturin and PyO3 find the interpreter through these, and maturin refuses to choose between two environments.
export VIRTUAL_ENV := $(VENV)
export PATH := $(VENV)/bin:$(PATH)
unexport CONDA_PREFIX

.PHONY: demo test lint docs check-links stress bench paper notices check-ports wheel check-wheel rust
.NOTPARALLEL:

demo: $(PACKAGE) .venv/group-demo.stamp
	$(BIN)/python examples/demo.py $(ARGS)

# The whole workspace resolves the same features as the package did, so faer is not compiled a second time.
test: $(PACKAGE) .venv/group-test.stamp
	$(CARGO_AS_FOR_PACKAGE) test --release --workspace --tests
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(ARGS)

# mypy reads the types of the optional dependencies, which the test group holds.
lint: $(PACKAGE) .venv/group-test.stamp .venv/group-lint.stamp
	$(BIN)/python .ci/notices.py | cmp -s - NOTICES || { echo "NOTICES is out of date: run make notices"; false; }
	cargo fmt --all --check
	cargo clippy --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml kcs_rs._core

docs: $(GALLERY) check-links

check-links: $(PACKAGE) .venv/group-docs.stamp
	$(BIN)/mkdocs build --strict

build/gallery/%.png: examples/%.py $(PACKAGE) $(SOURCES) | .venv/group-docs.stamp
	MPLBACKEND=Agg $(BIN)/python $< $(@D)

stress: $(PACKAGE) .venv/group-test.stamp
	cd tests && ../$(BIN)/python -m stress $(ARGS)

bench: $(PACKAGE) .venv/group-bench.stamp
	$(BIN)/python -m pytest benches --benchmark-quiet $(ARGS)

paper: $(PACKAGE) .venv/group-bench.stamp
	$(BIN)/python -m benches.paper $(if $(filter-out 0,$(QUICK)),--quick) $(ARGS)

notices: | rust
	$(PYTHON) .ci/notices.py >NOTICES

check-ports: | rust
	.ci/check-ports

# The wheel is not built from the sdist, whose files are all dated 2006: cargo would take an earlier build for current.
wheel: .venv/tools.stamp | rust
	$(if $(WITH_ZIG),$(PIP) "maturin[zig]")
	@$(BEFORE_COMPILING)
	rm -rf dist
	$(BIN)/maturin sdist --out dist
	$(BIN)/maturin build --release --out dist $(WHEEL_FLAGS)

check-wheel: wheel
	.ci/check-wheel $(PYTHONS)

rust:
	@.ci/require-rust

$(BIN)/python: | rust
	$(PYTHON) -m venv .venv

# Dependency groups need pip 25.1.
.venv/tools.stamp: Makefile | $(BIN)/python
	$(PIP) "pip>=25.1" "maturin>=1.9.4,<2"
	touch $@

.venv/group-%.stamp: pyproject.toml .venv/tools.stamp
	$(PIP) --group $*
	touch $@

.venv/package-from-source.stamp: pyproject.toml $(RUST) .venv/tools.stamp
	@$(BEFORE_COMPILING)
	rm -f .venv/package-from-*.stamp
	$(BIN)/maturin develop --release
	touch $@

.venv/package-from-wheel.stamp: pyproject.toml $(RUST) $(SOURCES) .venv/tools.stamp
	rm -f .venv/package-from-*.stamp
	$(MAKE) wheel
	$(PIP) --force-reinstall --no-deps dist/*.whl
	$(PIP) dist/*.whl
	touch $@
