"""Scenario files: their schema, their runs, and the calls that a run stands for."""
