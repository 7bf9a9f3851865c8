"""Observation blocks, catchability and weighting, and the density of deviations."""
