"""The card of tuned settings."""
