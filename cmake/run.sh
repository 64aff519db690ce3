#!/usr/bin/env bash
# Installs the Debian packages that are missing, builds what a task needs, and runs it.
# Usage: bash cmake/run.sh [example | test | benchmark | study | packages <name>...]
set -euo pipefail
cd "$(dirname "$0")/.."

need() {
    command -v dpkg-query > /dev/null || return 0
    local missing=() asRoot=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2> /dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || asRoot=(sudo)
    "${asRoot[@]}" apt-get update
    "${asRoot[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

build() {
    need g++ cmake ninja-build pkgconf ccache libquantlib0-dev libboost-dev libboost-test-dev libhwy-dev
    local first=()
    if [[ ! -f build/CMakeCache.txt ]]; then
        first=(-G Ninja)
        if command -v ccache > /dev/null; then first+=(-DCMAKE_CXX_COMPILER_LAUNCHER=ccache); fi
    fi
    cmake -S . -B build "${first[@]}" -DQLMBINARY_WERROR="${QLMBINARY_WERROR:-OFF}"
    cmake --build build --parallel "$(nproc)" --target "$1"
}

task=${1:-example}
(($#)) && shift
case $task in
example)
    build BarrierMax
    build/Examples/BarrierMax
    ;;
test)
    build all
    ctest --test-dir build --output-on-failure --no-tests=error "$@"
    ;;
benchmark)
    need r-cran-mvtnorm
    build qlmbinary-benchmark
    build/test-suite/qlmbinary-benchmark "$@"
    ;;
study)
    build qlmbinary-error-study
    build/test-suite/qlmbinary-error-study "$@"
    ;;
packages)
    need "$@"
    ;;
*)
    echo "the task must be example, test, benchmark, study or packages: $task given" >&2
    exit 2
    ;;
esac
