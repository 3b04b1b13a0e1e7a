"""The site's equations: what a step may do and what it costs, in the symbols of docs/method.md."""
