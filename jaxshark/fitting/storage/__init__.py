"""Saved fits, and their migration from earlier formats."""
