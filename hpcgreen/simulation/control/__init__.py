"""Controllers: the policy with what it reads, the usual rules, and fixed settings."""
