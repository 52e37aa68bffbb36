"""From a run file to a stored solution, on dask."""
