#!/usr/bin/env bash
# Runs clang-tidy on every source, and through them on every header.
# Most of a run goes on QuantLib's and Boost's headers, so a folder's sources are read as one unless
# their private names clash.
# Usage: bash cmake/tidy.sh <a Python that has nanobind>
set -euo pipefail
cd "$(dirname "$0")/.."

tidy() {
    clang-tidy -p build-lint --quiet --extra-arg=-std=c++17 --extra-arg=-Wno-unknown-warning-option "$@"
}

together() {
    local others=() source report
    for source in "${@:2}"; do others+=("--extra-arg=-include$PWD/$source"); done
    report=$(tidy --checks=-bugprone-suspicious-include "${others[@]}" "$1" 2>&1) && return 0
    if (($# == 1)) || [[ $report != *clang-diagnostic-error* ]]; then
        echo "$report"
        return 1
    fi
    local status=0 half=$(($# / 2))
    together "${@:1:half}" || status=1
    together "${@:half+1}" || status=1
    return $status
}
export -f tidy together

cmake -S . -B build-lint -G Ninja -DCMAKE_DISABLE_PRECOMPILE_HEADERS=ON -DQLMBINARY_BY_FOLDER=OFF \
    -DQLMBINARY_PYTHON=ON -DPython_EXECUTABLE="$(realpath --no-symlinks "$1")" > /dev/null

# A kernel includes itself once for each instruction set, and so is read alone.
find test-suite ql_mbinary Examples python/bindings -type d | while read -r folder; do
    find "$folder" -maxdepth 1 -name '*.cpp' -exec grep -L foreach_target {} + | sort | xargs -r echo || true
    find "$folder" -maxdepth 1 -name '*.cpp' -exec grep -l foreach_target {} + || true
done | xargs -P "$(nproc)" -L 1 bash -c 'together "$@"' _
