"""The laws of unannounced cuts."""
