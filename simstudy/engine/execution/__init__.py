"""Run chunks in this process, in a child process, or on a Dask or SLURM cluster."""
