"""Which paths are drawn, and what is estimated from them."""
