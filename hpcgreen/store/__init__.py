"""Results on disk: variables, writing, checkpoints."""
