"""Growth, selectivity and life tables."""
