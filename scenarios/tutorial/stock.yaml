# A surplus production model of the simulated stock. README.md describes the data.
version: 1
data:
  catch: catch.csv
  indices: indices.csv
  unit: t
model: {type: surplus_production}
priors:  # sd is that of the logarithm
  k: {lognormal: {median: 12000, sd: 1}}
  r: {lognormal: {median: 0.25, sd: 0.5}, bounds: [0.02, 1.2]}
  initial_depletion: {fixed: 1}
inference: {method: mode, seed: 1}
projection:
  years: 30
  catch: [0, 400, 600, 800]
