#!/usr/bin/env bash
# Checks the AVX-512 path on any processor. QEMU and Valgrind lack these instructions, so this boots
# Linux on Bochs's Tiger Lake, with little but the program on its disk.
# Usage, from the root: avx512.sh PROGRAM FIGURES...
set -euo pipefail
program=$1 work=target/emulated/bochs
shift
rm -rf $work && mkdir -p $work/root $work/disk
programs=("$program" /bin/sh /bin/stty)
cp "${programs[@]}" "$@" $work/root
ldd "${programs[@]}" | grep -Po '\s\K/\S+' | sort -u |
  xargs cp --parents --dereference --target-directory $work/root
# stty waits until the serial port has sent everything.
cat > $work/root/init <<END
#!/sh
/${program##*/} avx512 ${*##*/}
echo "status \$?"
/stty sane
END
chmod +x $work/root/init
cp target/tools/vmlinuz $work/disk
cd $work
(cd root && find . | cpio --quiet --create --format newc) > disk/initrd

kernel=(
  "console=ttyS0,115200" quiet mitigations=off cryptomgr.notests
  # Bochs misstates the size of these XSAVE areas, over which Linux would turn AVX off. It also
  # offers FSRM while the fast strings that FSRM implies are off, which hangs Linux.
  "clearcpuid=xsaves,xsavec,pku,fsrm"
  # When init ends, the kernel panics into a triple fault, which ends Bochs.
  panic=-1 reboot=t
)
echo "default vmlinuz initrd=initrd ${kernel[*]}" > disk/syslinux.cfg
mformat -C -i disk.img -t 128 -h 16 -s 63 ::
mcopy -i disk.img disk/* ::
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
# Debian builds Bochs with its debugger, which has to be told to continue. Bochs outlives SIGTERM,
# and fails however the program ends.
printf 'continue\nquit\n' > commands
touch serial.txt
TERM=vt100 timeout --foreground --signal KILL 600 bochs -q -f bochsrc -rc commands \
  < /dev/null > screen.txt 2>&1 || true
if ! grep -aq '^status 0' serial.txt || ! grep -a '^avx512 agrees' serial.txt; then
  cat serial.txt >&2
  echo "The AVX-512 check failed: Bochs's logs are in $work" >&2
  exit 1
fi
