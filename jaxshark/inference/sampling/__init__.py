"""Importance sampling and Markov chains, for any density."""
