"""Many solves in one dataset: named variants and sampled parameters, by several methods."""
