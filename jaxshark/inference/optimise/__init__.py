"""Find a minimum within bounds, and the curvature there."""
