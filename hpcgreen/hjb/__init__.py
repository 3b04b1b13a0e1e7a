"""The grid, the kernel and the backward march."""
