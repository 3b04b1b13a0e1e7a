"""What compiled code stands on: caching, vector lanes, elementary functions, random numbers."""
