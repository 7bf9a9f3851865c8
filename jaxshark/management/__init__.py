"""Projections and catch advice."""
