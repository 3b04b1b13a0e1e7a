"""A user's own controller, measured against the best possible."""
