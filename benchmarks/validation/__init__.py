"""Our figures beside the published ones: the tables under docs/validation."""
