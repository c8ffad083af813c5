# Sourced by the other scripts. `prepare [EXTRA]` makes .venv and installs simstudy into it,
# again only when pyproject.toml has changed.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bin=$root/.venv/bin

find_python() {
    local candidate
    for candidate in ${PYTHON:-} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "simstudy needs Python 3.11 or later. Install it, or set PYTHON to its path." >&2
    return 2
}

prepare() {
    install_packages "$@"
    # An editable install compiles nothing, so each new process would compile simstudy again.
    [ -z "${PYTHONDONTWRITEBYTECODE:-}" ] || "$bin/python" -m compileall -qq "$root/simstudy" || true
}

install_packages() {
    local extra=${1:-} compile=--no-compile python stamp
    for stamp in "$root/.venv/installed-dev" "$root/.venv/installed-$extra"; do
        cmp -s "$root/pyproject.toml" "$stamp" && return
    done
    if [ ! -x "$bin/pip" ]; then
        python=$(find_python)
        "$python" -m venv "$root/.venv"
    fi
    echo "Installing simstudy into $root/.venv ..." >&2
    # Python compiles a module when it is first imported, but may be told not to keep the result.
    [ -z "${PYTHONDONTWRITEBYTECODE:-}" ] || compile=--compile
    "$bin/python" -m pip install --quiet $compile --editable "$root${extra:+[$extra]}" >&2
    cp "$root/pyproject.toml" "$stamp"
}
