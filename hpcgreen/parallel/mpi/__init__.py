"""Ranks on MPI, and what a launcher tells them."""
