"""The HJB equation on a grid: the expectation over the drivers X, the Bellman step, and the march."""
