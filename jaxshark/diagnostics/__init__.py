"""Whether to trust a fit, and what drives it."""
