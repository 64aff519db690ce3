#!/usr/bin/env bash
# Installs the Debian packages that are missing, builds what a task needs, and runs it.
# Usage: bash cmake/run.sh [example | test | pip | wheel | python | conda [quick] | sanitize |
#                           fuzz [<seconds>] | benchmark | python-benchmark | study | packages <name>...]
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

toolchain=(g++ cmake ninja-build pkgconf libquantlib0-dev libboost-dev libhwy-dev nlohmann-json3-dev)

# Usage: build <folder> <target> [<CMake option>...]
build() {
    need "${toolchain[@]}" ccache libboost-test-dev
    local folder=$1 target=$2 first=()
    shift 2
    if [[ ! -f $folder/CMakeCache.txt ]]; then
        first=(-G Ninja)
        if command -v ccache > /dev/null; then first+=(-DCMAKE_CXX_COMPILER_LAUNCHER=ccache); fi
    fi
    cmake -S . -B "$folder" "${first[@]}" -DQLMBINARY_WERROR="${QLMBINARY_WERROR:-OFF}" "$@"
    cmake --build "$folder" --parallel "$(nproc)" --target "$target"
}

# Usage: pipBuild <Python> <pip's words>...
pipBuild() {
    need "${toolchain[@]}" python3-dev
    CMAKE_BUILD_PARALLEL_LEVEL=$(nproc) "$1" -m pip "${@:2}" \
        --config-settings=cmake.define.QLMBINARY_WERROR="${QLMBINARY_WERROR:-OFF}"
}

# Builds the wheel from QLMBINARY_SOURCE, which may be a git URL, with a temporary Python in $venv.
buildWheel() {
    need python3-venv
    venv=$(mktemp -d)
    trap 'rm -rf "$venv"' EXIT
    python3 -m venv "$venv"
    rm -f dist/qlmbinary-*.whl
    pipBuild "$venv/bin/python" wheel --no-deps --wheel-dir dist "${QLMBINARY_SOURCE:-.}"
}

# Leaves $venv with a new wheel installed, beside the C++ program that it is compared with.
installWheel() {
    build build qlmbinary-peer
    buildWheel
    "$venv/bin/pip" install --quiet "$(echo dist/qlmbinary-*.whl)[test]"
    export QLMBINARY_PEER=$PWD/build/test-suite/qlmbinary-peer
}

task=${1:-example}
(($#)) && shift
case $task in
example)
    build build BarrierMax
    build/Examples/BarrierMax
    ;;
test)
    build build all
    ctest --test-dir build --output-on-failure --no-tests=error --parallel "$(nproc)" "$@"
    (($#)) || bash cmake/run.sh python
    ;;
pip)
    # Into the active environment.
    pipBuild python3 install "$PWD[quantlib,dask,plot]"
    ;;
wheel)
    buildWheel
    ;;
python)
    installWheel
    "$venv/bin/pytest" "$@"
    ;;
conda)
    # The tests on conda-forge's QuantLib, Boost, Highway, compiler and CMake.
    prefix=${QLMBINARY_CONDA_PREFIX:-$PWD/build-conda-env}
    [[ -d $prefix/conda-meta ]] || micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge \
        quantlib libboost-devel libhwy nlohmann_json gxx_linux-64 cmake pkg-config
    need ninja-build
    inside() { micromamba run --prefix "$prefix" "$@"; }
    extent=(-DQLMBINARY_ONLY_QUANTLIB_TESTS=OFF -DQLMBINARY_EXAMPLES=ON "-DCMAKE_CXX_FLAGS_RELEASE=-O3 -DNDEBUG")
    if [[ ${1:-} == quick ]]; then
        shift
        extent=(-DQLMBINARY_ONLY_QUANTLIB_TESTS=ON -DQLMBINARY_EXAMPLES=OFF "-DCMAKE_CXX_FLAGS_RELEASE=-O2 -DNDEBUG")
    fi
    inside cmake -S . -B build-conda -G Ninja -DCMAKE_PREFIX_PATH="$prefix" -Werror=dev "${extent[@]}" \
        -DQLMBINARY_WERROR="${QLMBINARY_WERROR:-OFF}"
    inside cmake --build build-conda --parallel "$(nproc)"
    inside ctest --test-dir build-conda --output-on-failure --no-tests=error --parallel "$(nproc)" "$@"
    ;;
sanitize)
    build build-address qlmbinary-test-suite -DCMAKE_BUILD_TYPE=None \
        -DCMAKE_CXX_FLAGS='-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all'
    build-address/test-suite/qlmbinary-test-suite "$@"
    # OpenMP's own locks are invisible to ThreadSanitizer.
    build build-thread qlmbinary-test-suite -DCMAKE_BUILD_TYPE=None -DQLMBINARY_OPENMP=OFF \
        -DCMAKE_CXX_FLAGS='-O1 -g1 -fsanitize=thread'
    build-thread/test-suite/qlmbinary-test-suite --run_test='Safety/*AtOnce'
    ;;
fuzz)
    need clang libclang-rt-dev
    # The reader runs no kernel, and Clang takes many minutes to instrument one.
    build build-fuzz qlmbinary-fuzzer -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None -DQLMBINARY_OPENMP=OFF \
        -DQLMBINARY_KERNEL_OPTIONS=-fno-sanitize=all \
        -DCMAKE_CXX_FLAGS='-O1 -g1 -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all'
    mkdir -p build-fuzz/corpus
    build-fuzz/test-suite/qlmbinary-fuzzer -seed=1 -timeout=5 -max_total_time="${1:-300}" \
        -artifact_prefix=build-fuzz/ build-fuzz/corpus test-suite/stored/version-*
    ;;
benchmark)
    need r-cran-mvtnorm
    build build qlmbinary-benchmark
    build/test-suite/qlmbinary-benchmark "$@"
    ;;
python-benchmark)
    installWheel
    "$venv/bin/python" python/benchmark/main.py "$@"
    ;;
study)
    build build qlmbinary-error-study
    build/test-suite/qlmbinary-error-study "$@"
    ;;
packages)
    need "$@"
    ;;
*)
    echo "the task must be example, test, pip, wheel, python, conda, sanitize, fuzz, benchmark," \
        "python-benchmark, study or packages: $task given" >&2
    exit 2
    ;;
esac
