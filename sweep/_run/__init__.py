"""Plans of cells, their tiles, and running them on dask."""
