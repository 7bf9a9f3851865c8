"""A model's draws: by a sampler, around an optimum, or by a bootstrap."""
