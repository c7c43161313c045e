#!/usr/bin/env bash
# Build an image, and run the main job in it under an unknown user id, with no home, no network and a read-only root.
#
#   containers/test.sh [cpu|cuda]
#
# It uses Docker if an engine is there, and else buildah, which needs root; LIMEN_CONTAINER_ENGINE chooses by hand.
# buildah needs no registry: it starts from Debian 12 as mmdebstrap installs it, which is kept under LIMEN_CACHE.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
variant=${1:-cpu}
[[ $variant == cpu || $variant == cuda ]] || { echo "Usage: $0 [cpu|cuda]" >&2; exit 2; }
cache=${LIMEN_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/limen}/containers
image=localhost/limen:test-$variant
user=12345:12345

mkdir -p "$cache"
work=$(mktemp -d "$cache/run.XXXXXX")
trap 'rm -rf "$work"' EXIT

has_docker() {
    local endpoint
    endpoint=$(docker context inspect --format '{{.Endpoints.docker.Host}}' 2> /dev/null) || return 1
    [[ $endpoint != unix://* || -S ${endpoint#unix://} ]]
}

with_docker() {
    docker build "${build[@]}" "$root"
    bytes=$(docker image inspect --format '{{.Size}}' "$image")
    docker run --rm --user $user --env HOME=/nonexistent --network none --read-only \
        --volume "$work/data:/data" "$image" python check.py "$variant"
}

store() {
    TMPDIR=$work buildah --root "$work/store" --runroot "$work/state" "${storage[@]}" "$@"
}

# vfs works everywhere, but copies the whole image at each step.
can_overlay() {
    local probe=$work/probe
    mkdir -p "$probe"/{lower,upper,work,merged}
    unshare --mount mount -t overlay -o "lowerdir=$probe/lower,upperdir=$probe/upper,workdir=$probe/work" \
        overlay "$probe/merged" 2> /dev/null
}

import_debian() {
    local container
    if [[ ! -f $cache/debian-12.tar ]]; then
        TMPDIR=$work mmdebstrap --quiet --mode=root --skip=chroot/mount --variant=minbase \
            --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-include=/usr/share/doc/*/copyright' \
            --dpkgopt='path-exclude=/usr/share/man/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
            bookworm "$work/debian-12.tar"
        mv "$work/debian-12.tar" "$cache/"
    fi
    container=$(store from scratch)
    store add --quiet "$container" "$cache/debian-12.tar" /
    store config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$container"
    store commit --quiet --rm "$container" localhost/debian:12 > /dev/null
}

with_buildah() {
    local files settings
    [[ $EUID == 0 ]] || { echo "There is no Docker engine, and buildah needs root here. Try sudo." >&2; exit 1; }
    if ! command -v buildah > /dev/null || ! command -v mmdebstrap > /dev/null; then
        apt-get update -qq
        apt-get install -qq --yes --no-install-recommends buildah crun mmdebstrap
    fi
    storage=(--storage-driver vfs)
    can_overlay && storage=(--storage-driver overlay --storage-opt overlay.skip_mount_home=true)
    trap 'store rm --all > /dev/null; rm -rf --one-file-system "$work"' EXIT
    import_debian
    store build --isolation chroot --pull-never --build-arg BASE_IMAGE=localhost/debian:12 "${build[@]}" "$root"
    files=$(store mount "$(store from --pull-never "$image")")
    bytes=$(du --summarize --bytes "$files" | cut -f 1)
    mapfile -t settings < <(store inspect --type image --format '{{range .OCIv1.Config.Env}}{{println .}}{{end}}' "$image" | grep .)
    # `buildah run` can neither cut the network nor freeze the root, so the namespaces are made here.
    # shellcheck disable=SC2016
    unshare --net --mount --pid --fork sh -ec '
        files=$1 data=$2 user=$3; shift 3
        mount --bind "$files" "$files"
        mount --bind "$data" "$files/data"
        mount --rbind /dev "$files/dev"
        mount -t proc proc "$files/proc"
        mount -o remount,bind,ro "$files"
        exec chroot --userspec="$user" --groups= "$files" env --ignore-environment --chdir=/data "$@"
    ' sh "$files" "$work/data" $user "${settings[@]}" HOME=/nonexistent python check.py "$variant"
}

build=(--file "$root/containers/Dockerfile" --target "$variant" --tag "$image")
if [[ -f ${PIP_CERT:-} ]]; then
    printf '[global]\ncert = /run/secrets/ca.crt\n' > "$work/pip.conf"
    build+=(--secret "id=pipconf,src=$work/pip.conf" --secret "id=cacerts,src=$PIP_CERT")
fi

mkdir "$work/data"
cp "$root"/containers/check.py "$root"/test-data/maxquant/peptides.txt \
    "$root"/test-data/peptides/{design,protein_truth}.tsv "$work/data"
chmod -R a+rwX "$work/data"

engine=${LIMEN_CONTAINER_ENGINE:-$(has_docker && echo docker || echo buildah)}
case $engine in
    docker) with_docker ;;
    buildah) with_buildah ;;
    *) echo "LIMEN_CONTAINER_ENGINE is '$engine'; expected docker or buildah." >&2; exit 2 ;;
esac
echo "The $variant image, built with $engine, holds $((bytes / 1000000)) MB unpacked. Building and testing took $SECONDS s."
