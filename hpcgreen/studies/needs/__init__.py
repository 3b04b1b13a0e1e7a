"""What a solve needs of a machine, counted before it starts."""
