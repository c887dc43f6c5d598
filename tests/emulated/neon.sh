#!/usr/bin/env bash
# Builds rust/paths for ARM, and checks its NEON path under QEMU.
# ARM's C library may round log1p, expm1 or tanh otherwise than x86's. If a figure is off in its last
# bit, look for a new call of those: the libm crate's are the same everywhere.
# Usage, from the root: neon.sh FIGURES...
set -euo pipefail
target=aarch64-unknown-linux-gnu build=target/emulated/arm

RUSTC=$PWD/target/tools/rust/bin/rustc \
  CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc \
  cargo build --quiet --locked --release --package volshift-paths --target $target --target-dir $build
qemu-aarch64 -L /usr/aarch64-linux-gnu $build/$target/release/volshift-paths neon "$@"
