"""Fitting methods for any log density."""
