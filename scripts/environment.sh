# Sourced by the other scripts. `ensure EXTRAS` makes .venv hold the project, installing only when it has to.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

ensure() {
    local stamp=$venv/.installed-${1:-base} wanted
    wanted="$root $(cksum <"$root/pyproject.toml")"
    [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && return

    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        local python
        for python in "${PYTHON:-python3}" python3.11 python3.12 python3.13 python ""; do
            [[ $python ]] || { echo "bates needs Python 3.11 or later; set PYTHON to its path" >&2; exit 2; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -m venv "$venv" >&2
    fi
    echo "Installing into $venv (once)..." >&2
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --editable ".${1:+[$1]}") </dev/null >&2
    echo "$wanted" | tee "$stamp" >"$venv/.installed-base"
}
