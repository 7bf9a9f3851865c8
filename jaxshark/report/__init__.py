"""Results laid out for readers."""
