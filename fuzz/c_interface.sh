#!/bin/sh
# Builds and runs the fuzzer of the C interface, with libFuzzer's options. Needs a C++ compiler.
# Cargo calls this script again to compile each of our crates, so that only those are instrumented.
set -eu
if [ -n "${SMARTDOA_INSTRUMENT:-}" ]; then
    case "$*" in *build_script_build*) exec "$@" ;; esac
    exec "$@" --cfg fuzzing -C debug-assertions -C passes=sancov-module \
        -C llvm-args=-sanitizer-coverage-level=3 \
        -C llvm-args=-sanitizer-coverage-inline-8bit-counters \
        -C llvm-args=-sanitizer-coverage-pc-table
fi
cd "$(dirname "$0")/.."
SMARTDOA_INSTRUMENT=1 RUSTC_WORKSPACE_WRAPPER=$PWD/fuzz/c_interface.sh \
    cargo build --release --locked -p smartdoa-fuzz --features link
mkdir -p fuzz/corpus/c_interface fuzz/artifacts
exec target/release/c_interface -artifact_prefix=fuzz/artifacts/ "$@" fuzz/corpus/c_interface
