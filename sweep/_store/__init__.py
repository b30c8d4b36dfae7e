"""Results in zarr."""
