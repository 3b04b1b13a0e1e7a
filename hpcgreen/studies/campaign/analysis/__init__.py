"""What the runs show together: sensitivities, the best size, and a summary."""
