"""The physics, once."""
