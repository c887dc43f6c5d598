#!/usr/bin/env bash
# Checks the AVX-512 path on a processor without it. QEMU and Valgrind lack these instructions, so
# this boots Linux on Bochs's Tiger Lake, with the program as its only process.
# Usage: avx512.sh PROGRAM FIGURES WORK_FOLDER
set -euo pipefail
program=$(realpath "$1") figures=$(realpath "$2")
mkdir -p "$3" && cd "$3"

if [ ! -f vmlinuz ]; then
  apt-get download -qq "$(apt-cache depends linux-image-cloud-amd64 | awk '/Depends/ {print $2}')"
  dpkg-deb --fsys-tarfile linux-image-*.deb | tar -xO --wildcards './boot/vmlinuz-*' > kernel
  mv kernel vmlinuz && rm linux-image-*.deb
fi

rm -rf root disk disk.img* serial.txt && mkdir root disk
cp "$program" root/init && cp "$figures" root/figures
ldd "$program" | grep -o '/[^ ]*' | xargs cp --parents --dereference --target-directory root
(cd root && find . | cpio --quiet --create --format newc) > disk/initrd
# Linux turns AVX off over the size that Bochs gives for compact XSAVE areas, unless it uses none.
# When the program ends, the kernel panics into a triple fault, which ends Bochs.
kernel='console=ttyS0,115200 quiet clearcpuid=xsaves,xsavec,pku mitigations=off panic=-1 reboot=t'
echo "default vmlinuz initrd=initrd $kernel cryptomgr.notests -- avx512 /figures" > disk/syslinux.cfg
mformat -C -i disk.img -t 128 -h 16 -s 63 ::
mcopy -i disk.img vmlinuz disk/* ::
syslinux --install disk.img

cat > bochsrc <<END
cpu: model=tigerlake, ips=50000000, reset_on_triple_fault=0
megs: 256
ata0-master: type=disk, path=disk.img, cylinders=128, heads=16, spt=63
boot: disk
com1: enabled=1, mode=file, dev=serial.txt
display_library: term
sound: driver=dummy
panic: action=fatal
log: bochs.log
END
# Debian builds Bochs with its debugger, which has to be told to continue.
printf 'continue\nquit\n' > commands
TERM=vt100 timeout 900 bochs -q -f bochsrc -rc commands < /dev/null > screen.txt 2>&1 || true
grep -av '^\[' serial.txt
grep -aq '^avx512 agrees' serial.txt
