#!/usr/bin/env bash
# Runs rust/paths on the AVX-512 and NEON paths, under emulators that .ci/install brings, against
# this machine's figures on the AVX2 and portable paths. `make test-emulated` builds it first.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=target/emulated program=target/release/volshift-paths
if [ ! -f target/tools/vmlinuz ] || [ ! -d target/tools/rust ]; then
  echo "The emulators are not set up: run .ci/install" >&2
  exit 2
fi

mkdir -p $work
for path in avx2 portable; do
  VOLSHIFT_SIMD=$path $program $path > $work/$path.txt
done
unset VOLSHIFT_SIMD
figures=("$work/avx2.txt" "$work/portable.txt")

# Bochs uses one core, so it runs beside the build for ARM.
tests/emulated/avx512.sh $program "${figures[@]}" &
failed=0
tests/emulated/neon.sh "${figures[@]}" || failed=1
wait $! || failed=1
exit $failed
