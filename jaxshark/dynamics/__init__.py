"""Population dynamics as pure functions of arrays."""
