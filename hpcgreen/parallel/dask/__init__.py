"""The executor on Dask workers, and the clusters that it connects to."""
