#!/usr/bin/env bash
# Test wrappers and workflows with planemo, on a new Galaxy that is installed under LIMEN_CACHE.
#
#   galaxy_tools/test.sh                          all of them
#   galaxy_tools/test.sh run changed_proteins     by command, workflow, tool id or path
set -euo pipefail
# shellcheck source-path=SCRIPTDIR source=testing/install.sh
source "$(dirname "$0")/testing/install.sh"
suite=$root/galaxy_tools

targets=()
for name in "$@"; do
    stem=$(basename "$name")
    stem=${stem%%.*}
    for path in "$suite"/{,limen_}"${stem//-/_}.xml" "$suite/workflows/$stem.gxwf.yml" ""; do
        [[ -f $path && $path != "$suite"/macros* ]] && break
    done
    [[ -n $path ]] || { echo "There is no wrapper or workflow '$name' in $suite." >&2; exit 2; }
    targets+=("$path")
done
((${#targets[@]})) || targets=("$suite"/limen_*.xml "$suite"/workflows/*.gxwf.yml)

# shellcheck source-path=SCRIPTDIR source=testing/server.sh
source "$suite/testing/server.sh"
install_planemo
if [[ -n ${LIMEN_GALAXY:-} ]]; then
    read -r url admin_key user_key <<< "$LIMEN_GALAXY"
    for path in "$suite"/limen_*.xml; do
        api "tools/$(basename "$path" .xml)/reload" --request PUT > /dev/null
    done
else
    install_galaxy
    start_galaxy
fi

cd "$run"
echo "Testing, after $SECONDS s of set-up"
set -m
python "$suite/testing/run_tests.py" "$url" "$admin_key" "$user_key" "${targets[@]}" < /dev/null &
set +m
started+=("$!")
wait "$!"
