"""How work is run: threads, blocks, Dask, progress, compilation, vector lanes. No statistics."""
