"""The Lagrangian dual of the chance constraint: choosing λ(t), verifying it, and bounding the gap."""
