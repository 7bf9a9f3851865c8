"""What a model is to the engine: parameters, priors, a problem and its solution."""
