# Lengths are in cm, weights in kg, catches in tonnes, and numbers in thousands.
version: 1
data:
  catch: catch.csv
  indices: indices.csv
  lengths: lengths.csv
  ages: ages.csv
  unit: t
model:
  type: integrated
  plus_age: 25
  population_lengths: {first: 40, last: 240, step: 10}
  length_bins: {first: 40, last: 240, step: 10}
  age_bins: {first: 0, last: 20, step: 1}
  ageing_errors:
    vertebrae: {sd: 0.7}
  growth: {males_share: [m, length_young, spread_young, spread_old], plus_group_grows: false}
  spawning: {fecundity: length_linear}  # pups a year
  recruitment:
    deviations: {main: [1985, 2024]}
  fleets:
    longline: {selectivity: logistic}
    gillnet: {selectivity: double_normal}
    survey: {selectivity: logistic, month: 7}
priors:
  # Taken as known
  m: {fixed: 0.18}
  spread_young: {fixed: 0.08}
  spread_old: {fixed: 0.08}
  weight_a: {fixed: 1.0e-5}
  weight_b: {fixed: 3}
  maturity_50: {fixed: 150}
  maturity_slope: {fixed: -0.1}
  fecundity_a: {fixed: 1}
  fecundity_b: {fixed: 0.02}
  steepness: {fixed: 0.5}
  sigma_r: {fixed: 0.3}
  top_logit: {fixed: -6}
  # Estimated, from rough guesses
  log_r0: {bounds: [3, 12], start: 7}
  length_young: {bounds: [30, 90], start: 60}
  length_old: {bounds: [120, 260], start: 190}
  growth_rate: {bounds: [0.03, 0.5], start: 0.15}
  inflection: {bounds: [45, 200], start: 100}
  width: {bounds: [2, 100], start: 30}
  peak: {bounds: [50, 200], start: 100}
  ascending: {bounds: [3, 10], start: 6.5}
  descending: {bounds: [3, 10], start: 6.5}
inference: {method: mode, seed: 1}
projection:
  years: 30
  catch: [0, 500, 1000, 1500, 2000]
diagnostics: {retrospective: 5, profile: log_r0}
