"""What this machine and this process offer: memory, speed, environment and shared folders."""
