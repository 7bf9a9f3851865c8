"""Time and memory beside the baselines: the tables of docs/benchmarks.md."""
