#!/usr/bin/env bash
# Usage: worker.sh CERTIFICATES tls://HOST:PORT [options of `dask worker`]
# Starts one process for each core.
set -euo pipefail
export DASK_CONFIG="${1:?give the folder that certificates.sh made}/dask.yaml"
[ -r "$DASK_CONFIG" ] || { echo "cannot read $DASK_CONFIG" >&2; exit 2; }
source "$(dirname "$0")/environment.sh"
exec dask worker "${2:?give the address of the scheduler}" --nworkers "$(getconf _NPROCESSORS_ONLN)" \
    --nthreads 1 --no-dashboard --dashboard-address 127.0.0.1:0 "${@:3}"
