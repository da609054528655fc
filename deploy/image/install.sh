#!/bin/sh
# Install paretod from the present folder into the given one, with its kernels compiled.
set -eu
prefix=$1

python3 -m venv "$prefix"
"$prefix/bin/pip" install --no-cache-dir --constraint constraints.txt ".[cluster]"
install -m 755 deploy/image/entrypoint.sh "$prefix/bin/entrypoint"

# Kernels are compiled for classes of processor, not for the builder's. The entrypoint picks one.
classes=generic
if [ "$(uname -m)" = x86_64 ]; then
    classes="generic x86-64-v3"
fi
for class in $classes; do
    NUMBA_CPU_NAME=$class NUMBA_CPU_FEATURES='' NUMBA_CACHE_DIR="$prefix/kernels/$class" "$prefix/bin/paretod" warm-up
done
chmod -R a+rX "$prefix"
