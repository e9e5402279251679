#!/bin/sh
# Builds manylinux wheels for x86-64 and aarch64 and a source distribution, and checks them. It publishes nothing.
# Needs rustup and Python 3.10 or later. zig links against an old glibc, so any Linux machine can build both.
#
# usage: release/wheels.sh [FOLDER]      (dist by default)
set -eu
out=$(realpath -m "${1:-$(dirname "$0")/../dist}")
cd "$(dirname "$0")/.."

tools=$PWD/target/wheel-tools
python3 -m venv "$tools"
"$tools/bin/pip" install -q --disable-pip-version-check maturin==1.16.0 ziglang==0.17.1 auditwheel==6.8.2
PATH=$tools/bin:$PATH

for cpu in x86_64 aarch64; do
    target=$cpu-unknown-linux-gnu
    [ -d "$(rustc --print target-libdir --target $target)" ] || rustup target add $target
    maturin build --release --locked --zig --compatibility manylinux2014 --target $target --out "$out"
    auditwheel show "$out"/unitide-*manylinux*$cpu.whl | tr '\n' ' ' | grep -o "consistent with the following platform tag: *\"manylinux_2_17_$cpu\""
done
maturin sdist --out "$out"
ls "$out"
