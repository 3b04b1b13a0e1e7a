"""MPI ranks, Dask workers and SLURM jobs."""
