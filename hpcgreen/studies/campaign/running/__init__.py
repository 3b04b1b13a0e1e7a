"""Carrying out the runs, and keeping track of them through stops, shards and changed inputs."""
