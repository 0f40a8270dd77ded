# Every target first sets up what it needs, in .venv and target. Needs Python 3.11+ and Rust.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
CORE := python/smartdoa/_core.abi3.so
RUST := Cargo.toml Cargo.lock $(shell find rust -path '*/src/*.rs' -o -name Cargo.toml)
# The peers get one thread and their best kernels. The NumPy reference lives with the tests.
BENCH := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python
export PYO3_PYTHON := $(BIN)/python
# Compiling every module of every package would treble the time that pip takes.
export PIP_COMPILE := 0
# With the same members in every command, faer and the core have one set of features, and so are
# compiled once.
MEMBERS := --release --locked --workspace --exclude smartdoa-fuzz
DEVELOP := VIRTUAL_ENV=$(CURDIR)/.venv $(BIN)/maturin develop --locked
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
PREFIX ?= /usr/local
STAGE := $(CURDIR)/target/stage

.PHONY: demo test dev lint bench soak accuracy paper c-library c-example install header wheel install-test

demo: $(CORE)
	$(BIN)/smartdoa demo

test: $(CORE) .venv/tools c-example
	cargo test $(MEMBERS)
	target/release/examples/track
	$(BIN)/pytest -n 2

# Rebuilds only what changed, with checks on. The next target to need the release build restores it.
dev: .venv/base
	$(DEVELOP)
	touch -t 200001010000 $(CORE)

lint: $(CORE) .venv/tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	cargo fmt --all --check
	cargo clippy --release --locked --workspace --all-targets -- -D warnings

bench: $(CORE) .venv/tools
	$(BIN)/pip install --quiet pyroomacoustics
	$(BENCH) benches/speed.py $(ONLY)

soak: $(CORE) .venv/tools
	$(BENCH) benches/soak.py
	$(BENCH) benches/streaming.py
	$(BENCH) benches/live.py

accuracy: $(CORE)
	$(BENCH) benches/accuracy.py $(ONLY)

paper: $(CORE) .venv/tools
	$(BENCH) benches/paper.py

c-library:
	cargo build --release --locked -p smartdoa-c $(if $(wildcard $(PYO3_PYTHON)),-p smartdoa-python)

install: c-library
	install -d $(DESTDIR)$(PREFIX)/include $(DESTDIR)$(PREFIX)/lib/pkgconfig
	install -m 644 rust/c/include/smartdoa.h $(DESTDIR)$(PREFIX)/include
	install -m 644 target/release/libsmartdoa_c.a $(DESTDIR)$(PREFIX)/lib
	install target/release/libsmartdoa_c.so $(DESTDIR)$(PREFIX)/lib/libsmartdoa_c.so.0
	ln -sf libsmartdoa_c.so.0 $(DESTDIR)$(PREFIX)/lib/libsmartdoa_c.so
	sed 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(VERSION)|' rust/c/smartdoa.pc.in \
		> $(DESTDIR)$(PREFIX)/lib/pkgconfig/smartdoa.pc

# The example against an installed library, and the first release's against its own header.
c-example:
	$(MAKE) install PREFIX=$(STAGE)
	$(CC) -std=c11 -Wall -Wextra -Werror -I$(STAGE)/include examples/track.c -o target/track \
		-L$(STAGE)/lib -Wl,-rpath,$(STAGE)/lib -lsmartdoa_c -lm
	target/track
	$(CC) -std=c11 -Irust/c/released rust/c/released/track.c -o target/released-track \
		-Ltarget/release -Wl,-rpath,$(CURDIR)/target/release -lsmartdoa_c -lm
	target/released-track

header:
	SMARTDOA_WRITE_HEADER=1 cargo test $(MEMBERS) --test interface the_header

# Zig links against an old glibc, so the wheel runs on any Linux with 2.17 or later.
wheel: .venv/base
	$(BIN)/pip install --quiet "ziglang>=0.13,<0.15"
	PATH=$(BIN):$$PATH $(BIN)/maturin build --release --locked --zig --compatibility manylinux2014 --out dist

install-test: .venv/base
	bash .ci/install-test

.venv/base:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "pip>=25.1" "maturin>=1.9,<2"
	touch $@

.venv/tools: pyproject.toml | $(CORE)
	$(BIN)/pip install --quiet --group test --group lint
	$(DEVELOP) --release --extras io,plot,dask,live
	touch $@

$(CORE): $(RUST) .venv/base
	$(DEVELOP) --release
	touch $@
