#!/usr/bin/env bash
# Runs the compiled loops' tests under GCC's sanitizers, in the environment whose bin/ is given.
set -euo pipefail
bin=$1

check() {
  "$bin/pip" install --quiet --no-deps --force-reinstall . \
    --config-settings "build-dir=build/sanitize-$2" \
    --config-settings "cmake.define.QAPVIZ_SANITIZE=$1"
  # Python is not built with the sanitizer, so its library must come first. ThreadSanitizer needs
  # fixed addresses, and would report the races in OpenBLAS's own threads.
  setarch --addr-no-randomize env OPENBLAS_NUM_THREADS=1 \
    LD_PRELOAD="$(c++ -print-file-name="lib$2.so") $(c++ -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0 TSAN_OPTIONS=halt_on_error=1:report_signal_unsafe=0 \
    "$bin/python" -P -m pytest --capture=sys -m kernel
}

check address,undefined asan
check thread tsan
