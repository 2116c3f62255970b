# Sourced by tools/builds: other Pythons and other systems. The Pythons come from conda-forge.

# conda_environment NAME ARGUMENT...: make it once, in a folder that $prefix then names.
conda_environment() {
  command -v micromamba >/dev/null || fail "this build needs micromamba."
  prefix=$venv/builds/$1/python
  [ -d "$prefix" ] || micromamba create --quiet --yes -c conda-forge -p "$prefix" "${@:2}" ||
    fail "micromamba cannot install ${*:2}."
}

# requirements [--floors] [EXTRA...]: print what chromab needs, one to a line.
requirements() {
  "$venv/bin/python" - "$@" <<'END'
import sys, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = [project["optional-dependencies"].get(name, []) for name in sys.argv[1:]]
lines = {x.split(">=")[0]: x for x in sum(extras, project["dependencies"])}  # an extra's floor wins
for line in lines.values():
    if not line.startswith("chromab"):
        print(line.replace(">=", "==") if "--floors" in sys.argv else line)
END
}
extras=(dask data exr fits hdf5 heic lensfun microscopy plot raw table video widget)

# on_python NAME PACKAGE [MESON OPTION...]: build for that Python, which $prefix then holds.
on_python() {
  conda_environment "$1" "$2" pip
  local pip=("$prefix/bin/python" -m pip install --quiet --no-compile) line
  "${pip[@]}" --group build --group test
  # What has no wheel for this Python is left out, and its tests skip.
  "${pip[@]}" --only-binary=:all: -r <(requirements "${extras[@]}") 2>/dev/null ||
    while read -r line; do
      "${pip[@]}" --only-binary=:all: "$line" 2>/dev/null || echo "no wheel of $line"
    done < <(requirements "${extras[@]}")
  PATH=$prefix/bin:$PATH "${pip[@]}" --no-build-isolation --no-deps --force-reinstall \
    -Cbuild-dir="$prefix/../objects" $(printf -- '-Csetup-args=%s ' -Db_ndebug=if-release "${@:3}") .
  site=
}

free_threaded() {
  on_python free-threaded python-freethreading=3.14
  "$prefix/bin/python" -P -W error -c 'import chromab, sys
chromab.correct(chromab.simulate.add_lateral_shift(chromab.simulate.checkerboard()))
sys.exit(sys._is_gil_enabled())'
  PYTHON_GIL=0 check "$prefix/bin/python" tests
}

# at_floors "EXTRA..." TEST...
at_floors() {
  requirements --floors $1 >"$prefix/floors.txt"
  python -m pip --python "$prefix" install --quiet --no-compile --group test -r "$prefix/floors.txt"
  # Old releases use what newer ones of their own dependencies have deprecated.
  check "$prefix/bin/python" "${@:2}" -W ignore::DeprecationWarning
}

# In three steps, because dask's extra needs a later tifffile, and ngff-zarr a later dask.
oldest() {
  prefix=$venv/builds/oldest/python site=
  python -m venv --clear "$prefix"
  python -m pip wheel --quiet --no-build-isolation --no-deps -Cbuild-dir="$venv/build" -w "$prefix" .
  python -m pip --python "$prefix" install --quiet --no-deps "$prefix"/*.whl
  local small="data exr fits hdf5 heic lensfun plot raw table testing video widget"
  at_floors "$small" tests/io
  at_floors "$small dask" tests
  requirements --floors microscopy | grep -v tifffile |
    xargs python -m pip --python "$prefix" install --quiet --no-compile distributed
  check "$prefix/bin/python" tests/io tests/cli -W ignore::DeprecationWarning
}

# cross_wheel PLATFORM [MESON OPTION...]: build with $prefix/../cross.ini, into $prefix/../wheel.
cross_wheel() {
  local folder=${prefix%/*}
  [ -e "$folder/objects/build.ninja" ] || meson setup "$folder/objects" --cross-file "$folder/cross.ini" \
    "${@:2}" -Dopenmp=disabled -Db_ndebug=if-release \
    -Dpython.platlibdir="$folder/site" -Dpython.purelibdir="$folder/site" -Dpython.bytecompile=-1 \
    >"$folder/setup.log" || fail "$(tail "$folder/setup.log")"
  rm -rf "$folder/site" "$folder/wheel"
  meson install --quiet --tags runtime,python-runtime -C "$folder/objects" | grep -v '^\[' ||
    [ "${PIPESTATUS[0]}" = 0 ]
  cp -r "$venv"/lib/python3*/site-packages/chromab-*.dist-info "$folder/site"
  (cd "$folder"/site/*.dist-info && rm -f RECORD INSTALLER REQUESTED direct_url.json &&
    sed -i "s/^Tag: .*/Tag: cp311-cp311-${1//[-.]/_}/" WHEEL)
  mkdir "$folder/wheel"
  python -m wheel pack "$folder/site" --dest-dir "$folder/wheel"
}

# Nothing here can run the result.
macos() {
  need pkg-config pkgconf
  conda_environment macos --platform osx-arm64 python=3.11
  python -m pip install --quiet wheel ziglang
  # Meson takes no written description for macOS, so our Python answers with the other's settings.
  cp "$prefix"/lib/python3.11/_sysconfigdata__darwin_darwin.py "$prefix/../settings.py"
  cat >"$prefix/../described" <<END
#!/bin/sh
_PYTHON_SYSCONFIGDATA_NAME=settings PYTHONPATH="$prefix/.." exec "$venv/bin/python" "\$@"
END
  chmod +x "$prefix/../described"
  cat >"$prefix/../cross.ini" <<END
[binaries]
c = ['$venv/bin/python', '-m', 'ziglang', 'cc', '-target', 'aarch64-macos.11.0']
pkg-config = 'pkg-config'
python = '$prefix/../described'
[host_machine]
system = 'darwin'
cpu_family = 'aarch64'
cpu = 'aarch64'
endian = 'little'
END
  cross_wheel macosx-11.0-arm64
}

# Python does not start under Wine with its output sent to a file, so this has a pipe.
wine_python() {
  WINEPREFIX=$prefix/../wine WINEDEBUG=-all WINEPATH="$prefix;$prefix/Library/bin" \
    WINEDLLOVERRIDES="ucrtbase,vcomp140,vcruntime140,vcruntime140_1,msvcp140=n;mscoree,mshtml=;winedbg.exe=d" \
    wine "$prefix/python.exe" -P "$@" </dev/null 2>&1 | cat
}

windows() {
  need wine "wine and wine64"
  need clang "clang and lld"
  need x86_64-w64-mingw32-gcc gcc-mingw-w64-x86-64-posix
  conda_environment windows --platform win-64 python=3.11
  python -m pip install --quiet wheel
  # A native build copies memory with Microsoft's functions, and not with Wine's.
  printf '%s\n' "LIBRARY vcruntime140.dll" EXPORTS mem{cpy,move,set} >"$prefix/../copying.def"
  x86_64-w64-mingw32-dlltool -d "$prefix/../copying.def" -l "$prefix/../copying.a"
  # GCC misaligns the stack for AVX on Windows (its bug 54412).
  cat >"$prefix/../cross.ini" <<END
[binaries]
c = ['clang', '--target=x86_64-w64-mingw32']
strip = 'x86_64-w64-mingw32-strip'
[built-in options]
c_args = ['-DMS_WIN64']
c_link_args = ['-static', '$prefix/../copying.a', '-L$(dirname "$(x86_64-w64-mingw32-gcc -print-libgcc-file-name)")']
[host_machine]
system = 'windows'
cpu_family = 'x86_64'
cpu = 'x86_64'
endian = 'little'
END
  # Meson cannot ask a Python that does not run here, so it gets this description (PEP 739).
  cat >"$prefix/../python.json" <<END
{"schema_version": "1.0", "base_prefix": "$prefix", "platform": "win-amd64",
 "language": {"version": "3.11"}, "implementation": {"name": "cpython"},
 "abi": {"flags": [], "extension_suffix": ".cp311-win_amd64.pyd", "stable_abi_suffix": ".pyd"},
 "libpython": {"dynamic": "$prefix/python311.dll", "link_extensions": true},
 "c_api": {"headers": "$prefix/include"}}
END
  cross_wheel win-amd64 -Dpython.build_config="$prefix/../python.json"
  local pip=(python -m pip install --quiet --no-compile --platform win_amd64 --only-binary=:all:
    --target "$prefix/Lib/site-packages")
  # pip judges the markers by this system, and so misses the last three.
  [ -d "$prefix/Lib/site-packages/numpy" ] ||
    "${pip[@]}" --group test -r <(requirements "${extras[@]}") colorama tzdata OpenImageIO
  "${pip[@]}" --no-deps --upgrade "$prefix"/../wheel/*.whl
  [ -d "$prefix/../wine" ] || WINEPREFIX=$prefix/../wine WINEDEBUG=-all \
    WINEDLLOVERRIDES="mscoree,mshtml=" winecfg -v win10
  # Rust's library, which ngff-zarr loads, needs a function that Wine 8 has under another name.
  printf 'EXPORTS\nProcessPrng=advapi32.SystemFunction036\n' >"$prefix/../random.def"
  x86_64-w64-mingw32-gcc -shared "$prefix/../random.def" -o "$prefix/bcryptprimitives.dll"
  wine_python -m pytest --quiet --numprocesses=auto --maxprocesses=4 -o faulthandler_timeout=300 tests
}
