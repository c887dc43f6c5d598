#!/usr/bin/env bash
# Installs volshift from each of "wheel", "sdist" or "git" into a clean environment outside the
# checkout, and runs the demo there. `make test-wheel` builds dist/ first.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
unset VIRTUAL_ENV PYO3_PYTHON PYTHONPATH

for source in "$@"; do
  case $source in
    wheel) package=$(echo "$root"/dist/volshift-*-cp311-abi3-*"$(uname -m)".whl) ;;
    sdist) package=$(echo "$root"/dist/volshift-*.tar.gz) ;;
    git) package="git+file://$root" ;;
    *) echo "unknown source: $source" >&2; exit 2 ;;
  esac
  mkdir "$scratch/$source"
  cd "$scratch/$source"
  "${PYTHON:-python3}" -m venv venv
  venv/bin/pip install --quiet "$package"
  venv/bin/volshift demo > demo.txt
  grep --quiet VaR demo.txt
  test -s volshift-demo.html
  test -f venv/lib/python*/site-packages/volshift/py.typed
  echo "volshift demo runs from the $source"
done
