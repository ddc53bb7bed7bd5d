#!/bin/sh
# Says everything that `make demo` and `make test` need and this machine lacks.
python=$1
missing=0
lacks() {
    echo "Missing: $1" >&2
    missing=1
}

[ "$(uname -sm)" = "Linux x86_64" ] ||
    lacks "Linux on x86_64, the only platform with ROS 2 wheels. See docs/install.md for others."
command -v "${CXX:-c++}" >/dev/null ||
    lacks "a C++ compiler, to build the ROS messages. On Debian or Ubuntu: apt install g++"

if ! "$python" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null; then
    lacks "Python 3.11, 3.12 or 3.13, for which ROS 2 has wheels. Name one: make PYTHON=python3.12"
else
    "$python" -c 'import ensurepip' 2>/dev/null ||
        lacks "Python's venv module. On Debian or Ubuntu: apt install python3-venv"
    [ -f "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
        lacks "Python's headers. On Debian or Ubuntu: apt install python3-dev"
fi
exit $missing
