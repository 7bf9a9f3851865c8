"""Integrate random effects out by Laplace's approximation."""
