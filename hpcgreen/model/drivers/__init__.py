"""What a site cannot control. Each driver is one number a path, and an axis of the grid if it is random."""
