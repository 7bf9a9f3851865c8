"""Carry out many runs into one folder."""
