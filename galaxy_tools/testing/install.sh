# shellcheck shell=bash
# Installs Galaxy and planemo from their Python packages, once, under LIMEN_CACHE. Sourced by the scripts above.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache=${LIMEN_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/limen}
mkdir -p "$cache"
cache=$(cd "$cache" && pwd)
# Without cached bytecode, each start of Galaxy or planemo takes twice as long.
unset PYTHONDONTWRITEBYTECODE

# Make the environment NAME from testing/requirements-NAME.txt, unless it was made from that same text.
install() {
    local name=$1 requirements=$root/galaxy_tools/testing/requirements-$1.txt
    shift
    cmp --silent "$requirements" "$cache/$name/installed.txt" && return
    echo "Installing $name in $cache/$name"
    if [[ ! -x $cache/uv/bin/uv ]]; then
        "$root/.venv/bin/python" -m venv --clear "$cache/uv"
        "$cache/uv/bin/pip" install --quiet uv
    fi
    "$cache/uv/bin/uv" venv --quiet --clear --python "$root/.venv/bin/python" "$cache/$name"
    "$cache/uv/bin/uv" pip install --quiet --no-cache --python "$cache/$name" --requirement "$requirements" "$@"
    cp "$requirements" "$cache/$name/installed.txt"
}

install_planemo() {
    install planemo
    PATH=$cache/planemo/bin:$PATH
    export PLANEMO_GLOBAL_WORKSPACE=$cache/planemo/workspace
}

install_galaxy() {
    # Galaxy pins a release of certifi that not every package index serves.
    echo certifi > "$cache/overrides.txt"
    install galaxy --override "$cache/overrides.txt"
}
