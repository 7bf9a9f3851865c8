"""Benchmarks and validation: `python -m benchmarks --help`."""
