#!/usr/bin/env bash
# Tests the wheel in dist/ with the lowest NumPy and Polars that pyproject.toml declares.
set -euo pipefail
cd "$(dirname "$0")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset VIRTUAL_ENV PYTHONPATH

lowest=$(sed -nE 's/^ *"(numpy|polars)>=([0-9.]+)",$/\1==\2/p' pyproject.toml)
"${PYTHON:-python3}" -m venv "$scratch"
"$scratch/bin/pip" install --quiet 'pip>=25.1'
# Later versions of pyarrow, which some tests use, refuse NumPy 1.
# shellcheck disable=SC2086
"$scratch/bin/pip" install --quiet dist/*.whl $lowest 'pyarrow<21' --group test
echo "Testing with" $lowest
"$scratch/bin/pytest" --quiet --numprocesses auto --maxprocesses 4 --dist worksteal \
  tests/contract/test_stateful.py tests/filters/test_inputs.py tests/monitor/test_clock.py \
  tests/reader tests/report tests/book tests/test_manual.py
