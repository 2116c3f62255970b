# Sourced by the scripts beside it: makes .venv, and builds the package into it.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

fail() {
  echo "error: $*" >&2
  exit 1
}

find_python() {
  local name
  for name in ${PYTHON:-python3 python python3.14 python3.13 python3.12 python3.11}; do
    if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$name"
      return
    fi
  done
  fail "chromab needs Python 3.11 or newer. Install it, or set PYTHON to its path."
}

check_compiler() {
  local name
  for name in "${CC:-cc}" "${CC:-gcc}" "${CC:-clang}"; do
    if command -v "${name%% *}" >/dev/null; then return; fi
  done
  fail "chromab needs a C compiler. Install gcc or clang, or set CC to its path."
}

# prepare GROUP...: make .venv, with the build tools and these dependency groups.
prepare() {
  local python group groups=()
  python=$(find_python)
  check_compiler
  if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
    "$python" -m venv --clear "$venv" ||
      fail "$python cannot make a virtual environment. On Debian, install python3-venv."
  fi
  export PATH=$venv/bin:$PATH
  python -c 'import os, sysconfig as s; exit(not os.path.exists(s.get_path("include") + "/Python.h"))' ||
    fail "chromab needs Python's C headers. On Debian, install python3-dev."
  for group in build "$@"; do groups+=(--group "$root/pyproject.toml:$group"); done
  python -m pip install --quiet 'pip>=25.1'
  python -m pip install --quiet "${groups[@]}"
}

# install [EXTRAS]: build chromab, reusing the last build's objects, and install it in .venv.
install() {
  echo "Building chromab; the first time takes a few minutes." >&2
  python -m pip install --quiet --no-build-isolation -Cbuild-dir="$venv/build" "$root${1:+[$1]}"
}
