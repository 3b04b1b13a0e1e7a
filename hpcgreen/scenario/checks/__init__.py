"""What is checked, derived or warned of once the keys are read."""
