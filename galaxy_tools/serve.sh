#!/usr/bin/env bash
# Start a throwaway Galaxy with the suite on loopback, to try the forms or to rerun tests quickly. Ctrl-C stops it.
set -euo pipefail
# shellcheck source-path=SCRIPTDIR source=testing/install.sh
source "$(dirname "$0")/testing/install.sh"
# shellcheck source-path=SCRIPTDIR source=testing/server.sh
source "$root/galaxy_tools/testing/server.sh"

install_galaxy
start_galaxy
trap 'exit 0' INT TERM HUP
cat <<END
Galaxy is ready at $url. Register a user there to run workflows.
To let galaxy_tools/test.sh use it:
export LIMEN_GALAXY="$url $admin_key $user_key"
END
wait
