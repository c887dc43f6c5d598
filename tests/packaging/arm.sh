#!/usr/bin/env bash
# Runs the demo and the saved samples of every release from the aarch64 wheel in dist/, on an ARM
# Python under QEMU.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$root/.venv/bin/pip" install --quiet --no-warn-conflicts --target packages --only-binary :all: \
  --python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
  "$root"/dist/volshift-*aarch64.whl pytest hypothesis
python() {
  PYTHONPATH=$scratch/packages qemu-aarch64 -L /usr/aarch64-linux-gnu \
    "$root/target/tools/arm-python/bin/python3.11" "$@"
}

python -m volshift demo > demo.txt &
# A new object's bytes may differ in a last bit from those that x86 saved.
python -m pytest --quiet -p no:cacheprovider "$root/tests/contract/test_released.py" \
  -k 'not current_format and not public_interface'
wait $!
grep --quiet VaR demo.txt
echo "volshift demo runs from the aarch64 wheel"
