"""The running horizon: plan, apply the first part to what really came, and move on."""
