"""Providers' files to clean UTC series."""
