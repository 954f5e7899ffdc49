# docs/contributing.md describes the targets. Each installs what it needs first.

TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
RELEASE := $(TARGET)/release/lszc
CHECKED := --locked --workspace --profile checked
PYTHON := target/venv/bin/python -B

.PHONY: arm test-arm package bench-python setup-tools setup-arm setup-package
.PHONY: all demo test lint fuzz fuzz-coverage bench bench-peers bench-scaling bench-library setup setup-build setup-python setup-lint
# Two installers would fight over apt's lock, and cargo uses every core already.
.NOTPARALLEL:

all: setup-build
	cargo build --locked --release --package lszc

demo: all
	@examples/demo $(RELEASE) $(TARGET)/demo

test: export LSZC := $(TARGET)/checked/lszc
test: lint
	cargo build $(CHECKED) --all-targets
	cargo test $(CHECKED) --no-fail-fast
	$(PYTHON) -m unittest discover --start-directory tests/numpy
	$(PYTHON) -m unittest discover --start-directory tests/python

arm: setup-arm all

test-arm: setup-build setup-arm setup-tools
	cargo build --locked --profile checked --package lszc
	$(TARGET)/checked/lszc test --quiet --target aarch64-unknown-linux-gnu --modes O0,O2 tests/cases
	tests/arm $(TARGET)/checked/lszc

package: setup-package arm
	@scripts/package $(RELEASE) $(TARGET)/package

lint: setup
	cargo fmt --all --check
	cargo clippy $(CHECKED) --all-targets -- -D warnings
	$(PYTHON) -m ruff check
	$(PYTHON) -m ruff format --check
	$(PYTHON) -m mypy

.PHONY: tidy
tidy: setup-build
	cargo build $(CHECKED) --bins
	$(TARGET)/checked/lszc fmt stdlib examples
	rm -f docs/reference/*.md
	$(TARGET)/checked/lszc doc --markdown stdlib -o docs/reference

fuzz: setup-build
	cargo build $(CHECKED) --bins --examples
	$(TARGET)/checked/examples/programs --lszc $(TARGET)/checked/lszc $(ARGS)

.PHONY: fuzz-reach setup-reach
fuzz-reach: setup-build setup-reach
	cargo build $(CHECKED) --example programs
	fuzz/reach $(TARGET)/checked/examples/programs $(ARGS)

fuzz-coverage: setup-build
	fuzz/coverage $(or $(ARGS),600)

bench-scaling: all setup-python
	@$(PYTHON) benches/scaling.py --lszc $(RELEASE) $(ARGS)

bench: all setup-python
	@$(PYTHON) benches/bench.py --lszc $(RELEASE) $(ARGS)

.PHONY: bench-types bench-editor bench-loading
bench-types: all setup-python
	@$(PYTHON) benches/type_checking.py --lszc $(RELEASE) $(ARGS)

bench-editor: all setup-python
	@$(PYTHON) benches/editor_latency.py --lszc $(RELEASE) $(ARGS)

bench-loading: all setup-python
	@$(PYTHON) benches/loading.py --lszc $(RELEASE) $(ARGS)

bench-library: all setup-python
	@$(PYTHON) benches/beside_scipy.py --lszc $(RELEASE) $(ARGS)

bench-python: all setup-python
	@LSZC=$(RELEASE) PYTHONPATH=python $(PYTHON) benches/from_python.py $(ARGS)

.PHONY: bench-channels
bench-channels: all
	@LSZC=$(RELEASE) cargo bench --quiet --locked --package lsz-tests --bench channels

bench-peers: all
	@benches/referee/referee --lszc $(RELEASE) $(ARGS)

.PHONY: bench-suites
bench-suites: all
	@benches/referee/referee --lszc $(RELEASE) --workloads benches/suites/$(or $(SUITE),all).py $(ARGS)

setup: setup-build setup-python setup-lint setup-tools setup-package

setup-build setup-python setup-lint setup-tools setup-arm setup-package setup-reach: setup-%:
	@scripts/setup $*
