"""Cluster profiles, batch scripts, and Dask workers that SLURM starts."""
