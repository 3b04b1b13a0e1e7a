"""The paper's own search for the multiplier: piecewise constant, and refined level by level."""
