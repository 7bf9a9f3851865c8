"""Benchmarks and a forecast, worked out as Stock Synthesis works out those of a forecast file."""
