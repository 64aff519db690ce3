#!/usr/bin/env bash
# Installs the Debian packages that are missing, builds what a task needs, and runs it.
# Usage: bash cmake/run.sh [example | test | clang | pip | wheel | python | conda [quick] | sanitize |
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
pythonToolchain=(python3-dev python3-venv)

# Usage: build <folder> <target> [<CMake option>...]
build() {
    need "${toolchain[@]}" libboost-test-dev
    local folder=$1 target=$2 first=()
    shift 2
    [[ -f $folder/CMakeCache.txt ]] || first=(-G Ninja)
    cmake -S . -B "$folder" "${first[@]}" -DQLMBINARY_WERROR="${QLMBINARY_WERROR:-OFF}" "$@"
    cmake --build "$folder" --parallel "$(nproc)" --target "$target"
}

# Usage: pipBuild <Python> <pip's words>...
pipBuild() {
    need "${toolchain[@]}" python3-dev
    CMAKE_BUILD_PARALLEL_LEVEL=$(nproc) "$1" -m pip "${@:2}" \
        --config-settings=cmake.define.QLMBINARY_WERROR="${QLMBINARY_WERROR:-OFF}"
}

# Makes $venv, a Python that lasts as long as the shell that asked for it.
makeVenv() {
    need "${pythonToolchain[@]}"
    venv=$(mktemp -d)
    trap 'rm -rf "$venv"' EXIT
    python3 -m venv "$venv"
}

# Usage: installWheel <folder in which qlmbinary-peer is built>
# Leaves $venv with a wheel of that folder's library installed, and names the C++ program that the
# wheel is compared with.
installWheel() {
    makeVenv
    pipBuild "$venv/bin/python" wheel --no-deps --wheel-dir "$venv" . \
        --config-settings=cmake.define.QLMBINARY_BUILT_IN="$PWD/$1"
    "$venv/bin/pip" install --quiet --no-compile "$(echo "$venv"/qlmbinary-*.whl)[test]"
    export QLMBINARY_PEER=$PWD/$1/test-suite/qlmbinary-peer
}

# Usage: testPython <folder in which qlmbinary-peer is built> [<pytest's option>...]
testPython() {
    installWheel "$1"
    "$venv/bin/pytest" "${@:2}"
}

# Usage: testCxx <folder> [<CTest's option>...]
testCxx() {
    build "$1" all
    ctest --test-dir "$1" --output-on-failure --no-tests=error --parallel "$(nproc)" "${@:2}"
}

# Usage: testAll <folder> [<CTest's option>...]
# With an option, only the C++ tests run.
testAll() {
    if (($# > 1)); then
        testCxx "$@"
        return
    fi
    need "${pythonToolchain[@]}"
    build "$1" qlmbinary-peer
    log=$1/python-tests.log
    trap 'cat "$log"' EXIT
    # The pipe carries nothing. It runs both at once, fails if either does, and lets Ctrl-C stop both.
    testPython "$1" > "$log" 2>&1 | testCxx "$1"
}

task=${1:-example}
(($#)) && shift
case $task in
example)
    build build BarrierMax
    build/Examples/BarrierMax
    ;;
test)
    testAll build "$@"
    ;;
clang)
    need clang libomp-dev
    export CXX=clang++
    build build-clang qlmbinary-benchmark
    testAll build-clang "$@"
    ;;
pip)
    # Into the active environment.
    pipBuild python3 install "$PWD[quantlib,dask,plot]"
    ;;
wheel)
    makeVenv
    rm -f dist/qlmbinary-*.whl
    pipBuild "$venv/bin/python" wheel --no-deps --wheel-dir dist .
    ;;
python)
    build build qlmbinary-peer
    testPython build "$@"
    ;;
conda)
    # The tests on conda-forge's QuantLib, Boost, Highway, compiler and CMake.
    prefix=${QLMBINARY_CONDA_PREFIX:-$PWD/build-conda-env}
    [[ -d $prefix/conda-meta ]] || micromamba create --yes --quiet --prefix "$prefix" --channel conda-forge \
        quantlib libboost-devel libhwy nlohmann_json gxx_linux-64 cmake pkg-config
    need ninja-build
    inside() { micromamba run --prefix "$prefix" "$@"; }
    extent=(-DQLMBINARY_ONLY_QUANTLIB_TESTS=OFF -DQLMBINARY_EXAMPLES=ON "-DCMAKE_CXX_FLAGS_RELEASE=-O3 -DNDEBUG")
    targets=(all qlmbinary-benchmark)
    if [[ ${1:-} == quick ]]; then
        shift
        targets=(all)
        extent=(-DQLMBINARY_ONLY_QUANTLIB_TESTS=ON -DQLMBINARY_EXAMPLES=OFF "-DCMAKE_CXX_FLAGS_RELEASE=-O2 -DNDEBUG")
    fi
    inside cmake -S . -B build-conda -G Ninja -DCMAKE_PREFIX_PATH="$prefix" -Werror=dev "${extent[@]}" \
        -DQLMBINARY_WERROR="${QLMBINARY_WERROR:-OFF}"
    inside cmake --build build-conda --parallel "$(nproc)" --target "${targets[@]}"
    inside ctest --test-dir build-conda --output-on-failure --no-tests=error --parallel "$(nproc)" "$@"
    ;;
sanitize)
    build build-address qlmbinary-test-suite -DCMAKE_BUILD_TYPE=None \
        -DCMAKE_CXX_FLAGS='-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all'
    build-address/test-suite/qlmbinary-test-suite "$@"
    build build-thread qlmbinary-test-suite -DCMAKE_BUILD_TYPE=None -DQLMBINARY_OPENMP=ON \
        -DCMAKE_CXX_FLAGS='-O1 -g1 -fsanitize=thread'
    # Not the tests that open a region of OpenMP's, whose locks are invisible to ThreadSanitizer.
    build-thread/test-suite/qlmbinary-test-suite --run_test='Safety,Threads/*AtOnce'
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
    build build qlmbinary-peer
    installWheel build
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
    echo "the task must be example, test, clang, pip, wheel, python, conda, sanitize, fuzz, benchmark," \
        "python-benchmark, study or packages: $task given" >&2
    exit 2
    ;;
esac
