#!/bin/sh
# Builds the C libraries, then compiles and runs the C test and the C++ example against both.
set -eu
cd "$(dirname "$0")/.."

# With the examples, the dependencies have the features that `cargo test` has built them with.
cargo build --locked --workspace --exclude unitide-python --lib --bins --examples
built=$(cd "${CARGO_TARGET_DIR:-target}/debug" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

printf '>0\nGGATCACAGTCTAC\n' > "$work/path.fa"
"$built/unitide" index -q "$work/path.fa" -k 9 --ids -o "$work/ids.udx"
"$built/unitide" index -q "$work/path.fa" -k 9 -o "$work/plain.udx"
printf '>whole\nGGATCACAGTCTAC\n>start\nGGATCACAGTC\n' > "$work/samples.fa"
"$built/unitide" build -q "$work/samples.fa" -k 9 --color-by record -o "$work/pan.fa" --index "$work/pan.udx" --counts
"${CC:-cc}" -std=c99 -Wall -Wextra -Werror -pedantic -Icapi/include capi/test.c \
    -L"$built" -Wl,-rpath,"$built" -lunitide_c -o "$work/test"
"$work/test" "$work/ids.udx" "$work/plain.udx" "$work/pan.udx"

# The two reads part after GGATCACAGTCT.
printf '>a\nGGATCACAGTCTACACTG\n>b\nGGATCACAGTCTTCACTG\n' > "$work/reads.fa"
"$built/unitide" build -q "$work/reads.fa" -k 9 -a 1 -o "$work/graph.fa" --index "$work/graph.udx" --ids
"${CXX:-c++}" -std=c++17 -Wall -Wextra -Werror -Icapi/include -c capi/example.cpp -o "$work/example.o"
"${CXX:-c++}" "$work/example.o" "$built/libunitide_c.a" -lpthread -ldl -lm -o "$work/static"
"${CXX:-c++}" "$work/example.o" -L"$built" -Wl,-rpath,"$built" -lunitide_c -o "$work/shared"
printf 'GGATCACAGTCT\n4 of 8 found\n' > "$work/expected"
for example in static shared; do
    "$work/$example" "$work/graph.udx" GGATCACAG > "$work/printed"
    diff "$work/expected" "$work/printed"
done
echo "the C interface works, static and shared"
