"""The output folder, the zarr store in it, and the scratch files of a run."""
