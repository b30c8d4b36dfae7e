"""Running the tiles of a plan on dask."""
