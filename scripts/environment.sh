# Sourced by the other scripts: makes .venv, installs what Qt needs, and puts .venv on the PATH.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${PHEBIE_VENV:-$root/.venv}

find_python() {
    for candidate in python3 python python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "napari-phebie needs Python 3.11 or later." >&2
    return 1
}

# install_project ARGUMENTS_FOR_PIP...
install_project() {
    local python stamp
    if [ ! -x "$venv/bin/pip" ]; then
        python=$(find_python)
        "$python" -c 'import ensurepip' 2>/dev/null || install_debian_packages python3-venv
        "$python" -m venv "$venv"
    fi
    export PATH="$venv/bin:$PATH"
    # The installed manifest and samples are copies, so a change to them means installing again.
    stamp=$venv/installed-$({ echo "$root" "$@"; cat "$root"/{pyproject.toml,napari.yaml,sample_data/*}; } | cksum | cut -d' ' -f1)
    [ -e "$stamp" ] && return
    echo "Installing into $venv; the first time takes a minute or two." >&2
    rm -f "$venv"/installed-*
    pip install --quiet uv
    # uv is much faster, but does not read pip's settings, which a proxy or a mirror may need.
    (cd "$root" && { uv pip install --quiet --python "$venv" --compile-bytecode --editable "$@" ||
        { pip install --quiet --upgrade pip && pip install --quiet --editable "$@"; }; })
    touch "$stamp"
}

install_debian_packages() {
    command -v dpkg-query >/dev/null || return 0
    local package missing=()
    for package in "$@"; do
        # Newer Debian and Ubuntu add t64 to some names.
        [[ $(dpkg-query -W -f='${Status}' "$package" "${package}t64" 2>/dev/null) == *"ok installed"* ]] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -eq 0 ] && return
    if [ "$(id -u)" -ne 0 ]; then
        echo "Some system libraries are missing. If the next step fails, run:" >&2
        echo "    sudo apt-get install ${missing[*]}" >&2
        return
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_qt_libraries() {
    install_debian_packages libgl1 libegl1 libgl1-mesa-dri libglib2.0-0 libdbus-1-3 libfontconfig1 \
        fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 \
        libxcb-randr0 libxcb-shape0 "$@"
}

has_display() {
    [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]
}
