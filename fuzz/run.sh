#!/usr/bin/env bash
# Runs each fuzzer, or those named after it, for the given seconds. `make fuzz` sets up its tools.
# FUZZ_SEED makes a run repeatable; by default each is different.
# A failing input lands in fuzz/artifacts/; once fixed, it belongs in fuzz/cases/<target>/.
set -euo pipefail
cd "$(dirname "$0")"
seconds=$1
shift
[ $# -gt 0 ] || set -- state filters fits breaks clock price_reader message_parser run_files tables

export PATH=$PWD/target/tools/bin:$PATH
cargo fuzz --version > /dev/null 2>&1 ||
  cargo install --quiet --debug --locked --root target/tools cargo-fuzz

for target in "$@"; do
  mkdir -p "corpus/$target" "artifacts/$target"
  starts=("corpus/$target")
  [ ! -d "cases/$target" ] || starts+=("cases/$target")
  [ "$target" != state ] || starts+=(../tests/contract/saved/v*)
  limits=("-max_total_time=$seconds" -timeout=20 -verbosity=0 -print_final_stats=1 "-seed=${FUZZ_SEED:-0}")
  echo "Fuzzing $target"
  if [ -f "python/$target.py" ]; then
    python "python/$target.py" "${starts[@]}" "${limits[@]}" "-artifact_prefix=artifacts/$target/"
  else
    # The sanitizers need a nightly compiler, and the crates have no unsafe code for them to watch.
    cargo fuzz run --sanitizer none --codegen-units 16 "$target" "${starts[@]}" -- "${limits[@]}"
  fi
done
