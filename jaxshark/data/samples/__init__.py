"""Samples of lengths and ages as people keep them, read into one row for each count."""
