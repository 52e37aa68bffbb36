#!/usr/bin/env bash
# Usage: scheduler.sh CERTIFICATES [options of `dask scheduler`]
# It listens on loopback. Add --host ADDRESS for workers on other hosts.
set -euo pipefail
export DASK_CONFIG="${1:?give the folder that certificates.sh made}/dask.yaml"
[ -r "$DASK_CONFIG" ] || { echo "cannot read $DASK_CONFIG" >&2; exit 2; }
exec dask scheduler --protocol tls --host 127.0.0.1 --dashboard-address 127.0.0.1:8787 "${@:2}"
