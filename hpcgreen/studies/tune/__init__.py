"""The best fixed settings for a metered site."""
