# Sandbar and blacktip shark, 2002: Parrack's maximum likelihood model (section 2.2.4).
# README.md credits the data. The report has no such run for the complex.
# ASSUMED: the equations, which the report gives in words alone; docs/parrack.md has ours.
version: 1

model: {type: parrack}

priors:
  m: {bounds: [0, 1]}           # "constrained to be greater than 0"

inference: {method: mode, seed: 2002}

runs:                           # Tables 48 to 51
  sandbar_updated: {data: {fleet_records: mle_sandbar_updated.csv}}
  sandbar_baseline: {data: {fleet_records: mle_sandbar_baseline.csv}}
  blacktip_updated: {data: {fleet_records: mle_blacktip_updated.csv}}
  blacktip_baseline: {data: {fleet_records: mle_blacktip_baseline.csv}}
