"""The policy, paths under it, and their statistics."""
