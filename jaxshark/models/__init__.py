"""Assessment models: parameters, priors, likelihood and reference points."""
