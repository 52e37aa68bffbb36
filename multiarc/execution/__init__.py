"""Runs graphs of tasks, in this process or on dask."""
