#!/usr/bin/env bash
# Tests the wheel in dist/ with the lowest version that pyproject.toml declares of each dependency,
# the extras' included.
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset VIRTUAL_ENV PYTHONPATH

"${PYTHON:-python3}" -m venv "$scratch"
"$scratch/bin/python" tests/packaging/floors.py > "$scratch/floors.txt"
"$scratch/bin/pip" install --quiet 'pip>=25.1'
"$scratch/bin/pip" install --quiet dist/*"$(uname -m)".whl --requirement "$scratch/floors.txt" --group test
echo "Testing with $(paste -sd ' ' "$scratch/floors.txt")"

pytest=("$scratch/bin/pytest" --quiet --disable-warnings --override-ini filterwarnings=)
in_parallel=(--numprocesses auto --maxprocesses 4 --dist worksteal)
# The files in which a dependency does the work.
"${pytest[@]}" "${in_parallel[@]}" tests/{feeds,reader,input,report} \
  tests/live/test_{command,left_running,models,serve,state}.py tests/book/test_record.py \
  tests/contract/test_{stateful,released}.py tests/filters/test_inputs.py \
  tests/monitor/test_{seasonality,models}.py tests/test_{manual,docstrings}.py
"${pytest[@]}" -k plot tests/{backtest,estimation,lookback,stability}
# All but the slowest, which starts two more clusters.
"${pytest[@]}" -k 'not killed_driver' tests/spark
