#!/bin/sh
# Choose the kernels that this processor can run, and then become the given command.
set -eu
prefix=$(dirname "$(dirname "$0")")

has_x86_64_v3() {
    for flag in avx2 bmi1 bmi2 f16c fma movbe abm; do
        grep -qw "$flag" /proc/cpuinfo || return 1
    done
}
if [ -z "${NUMBA_CPU_NAME:-}" ]; then
    NUMBA_CPU_NAME=generic
    if has_x86_64_v3; then
        NUMBA_CPU_NAME=x86-64-v3
    fi
fi

# numba skips a cache that it cannot write to, and the root may be read-only. So the working folder gets a copy.
export NUMBA_CPU_NAME NUMBA_CPU_FEATURES='' NUMBA_CACHE_DIR="$PWD/kernels" TMPDIR="$PWD/tmp"
mkdir -p "$NUMBA_CACHE_DIR" "$TMPDIR"
if [ -d "$prefix/kernels/$NUMBA_CPU_NAME" ]; then
    cp -R "$prefix/kernels/$NUMBA_CPU_NAME/." "$NUMBA_CACHE_DIR"
    chmod -R u+w "$NUMBA_CACHE_DIR"
fi

case "${1:-}" in
    paretod | dask) exec "$@" ;;
    *) exec paretod "$@" ;;
esac
