"""A whole Stock Synthesis 3.30 model: its starter, data, control, forecast and par files."""
