# Needs Python 3.11 or later and a Rust toolchain. Each target sets up the rest in .venv.

PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
FUZZ_SECONDS ?= 300

# The compiler that has ARM's libraries.
CROSS := RUSTC=$(CURDIR)/target/tools/rust/bin/rustc

export VIRTUAL_ENV := $(CURDIR)/$(VENV)
export PYO3_PYTHON := $(BIN)/python

.PHONY: demo test test-monitor lint format build bench test-spark test-wheel test-oldest fuzz dist
.PHONY: test-emulated test-arm lint-platforms docs quantiles clean

demo: build
	$(BIN)/volshift demo

# The bindings have no Rust tests. Selecting them too gives the dependencies the features that they
# have in `build`, so that nothing is compiled twice.
test: build $(VENV)/has-test
	cargo test --locked --release --workspace
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

# For a change to the monitor.
test-monitor: build $(VENV)/has-test
	cargo test --locked --release --package volshift-risk --package volshift-python
	$(BIN)/pytest --quiet tests/monitor

lint: build $(VENV)/has-test
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest volshift._native
	cargo fmt --all --check
	cargo fmt --manifest-path fuzz/Cargo.toml --check
	cargo clippy --locked --release --workspace --all-targets -- --deny warnings
	cargo clippy --locked --release --manifest-path fuzz/Cargo.toml --target-dir target -- --deny warnings

lint-platforms: build $(VENV)/has-test
	.ci/tools
	$(BIN)/mypy --platform win32 --package volshift
	$(BIN)/mypy --platform darwin --package volshift
	RUSTC=$(CURDIR)/target/tools/platforms/bin/rustc PYO3_CROSS_PYTHON_VERSION=3.11 \
		cargo check --quiet --locked --workspace --target-dir target/platforms \
		--target x86_64-pc-windows-msvc --target aarch64-apple-darwin
	target/tools/platforms/bin/actionlint .github/workflows/*.yml

format: $(VENV)/has-test
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
	cargo fmt --all
	cargo fmt --manifest-path fuzz/Cargo.toml

build: $(VENV)/ready
	$(BIN)/maturin develop --quiet --locked --release

# The reference is made from the docstrings, whose changes Sphinx can't see, so it starts afresh.
docs: build $(VENV)/has-docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir site/.doctrees docs site

# make bench ONLY="streaming fit" runs some of benchmarks/bench_*.py.
bench: build $(VENV)/has-bench
	$(BIN)/python benchmarks/run.py $(ONLY)

# Needs Java 17 or later.
test-spark: build $(VENV)/has-test $(VENV)/has-spark
	$(BIN)/pytest --quiet tests/spark

# Needs an x86-64 CPU with AVX2, and what .ci/install installs.
test-emulated:
	cargo build --quiet --locked --release --workspace --bin volshift-paths
	tests/emulated/run.sh

# On x86-64 Linux. Zig links against the C library of manylinux2014, whatever this machine has.
WHEEL = PATH=$(BIN):$$PATH $(BIN)/maturin build --quiet --locked --release --out dist \
	--zig --compatibility manylinux2014
dist: $(VENV)/has-dist
	.ci/tools
	rm -rf dist
	$(WHEEL) --target x86_64-unknown-linux-gnu
	$(CROSS) $(WHEEL) --target aarch64-unknown-linux-gnu --target-dir target/cross
	$(BIN)/maturin sdist --out dist

# Needs QEMU, which .ci/install installs.
test-arm: dist
	tests/packaging/arm.sh

# make test-wheel FROM="wheel sdist git" also builds from the other two, which is slow.
FROM ?= wheel
test-wheel: dist
	PYTHON=$(PYTHON) tests/packaging/install.sh $(FROM)

# Needs Java too.
test-oldest: dist
	PYTHON=$(PYTHON) tests/packaging/oldest.sh

fuzz: build $(VENV)/has-fuzz
	PATH=$(BIN):$$PATH fuzz/run.sh $(FUZZ_SECONDS)

quantiles:
	cargo run --locked --release --package volshift-stability --example quantiles

clean:
	rm -rf $(VENV) target dist site fuzz/target python/volshift/*.so

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'pip>=25.1' 'maturin>=1.9.4,<2'
	touch $@

# One of the dependency groups of pyproject.toml.
$(VENV)/has-%: $(VENV)/ready
	$(PIP) --group $*
	touch $@
