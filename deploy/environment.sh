# Sourced on each node before a worker starts.
# One process for each core is fastest, so libraries get no threads of their own.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1
# Nodes differ in their processors, and numba's cache is not safe on a network file system.
if [ -z "${NUMBA_CACHE_DIR:-}" ]; then
    export NUMBA_CACHE_DIR="${TMPDIR:-/tmp}/multiarc-cache-$(id -u)"
    mkdir -p -m 700 "$NUMBA_CACHE_DIR"
    # The cache holds code.
    [ -O "$NUMBA_CACHE_DIR" ] || { echo "$NUMBA_CACHE_DIR belongs to another user" >&2; exit 1; }
fi
# Dask's own settings sample every task's stack, and return each array's memory to the system.
export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False
export DASK_DISTRIBUTED__NANNY__PRE_SPAWN_ENVIRON__MALLOC_TRIM_THRESHOLD_=134217728
export MALLOC_MMAP_THRESHOLD_=33554432
