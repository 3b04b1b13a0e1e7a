"""The running horizon: plan, apply the first part to the wind that came, and move on."""
