"""Run each as `python -m benchmarks.NAME`. Without this file, Devito's own `benchmarks` would hide them."""
