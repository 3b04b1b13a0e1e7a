"""Answering a running site from its stored plan."""
