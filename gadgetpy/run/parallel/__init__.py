"""Where evaluations and refits run: in child processes, on local workers, or on Dask."""
