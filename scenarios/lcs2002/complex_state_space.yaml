# The large coastal shark complex, 2002: the state-space production and delay-difference models.
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:                           # the baseline scenario
  unit: fish
  catch: catch_complex_baseline.csv
  indices: indices_complex.csv
  catch_multiplier: 1000        # the tables are in thousands of fish
  series:
    [brannon, hudson, crooke_ll, shark_observer, jax, nc, sc_ll_early, sc_ll_recent,
     port_salerno, tampa_bay, virginia_ll, lps, charterboat, pll, early_rec, late_rec,
     nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, driftnet_observer]

model:
  type: state_space_production
  first_year: 1974
  weighting: series_sigma       # one observation variance a series

priors:                         # Table 9
  k: {loguniform: [1e5, 1e9]}   # ASSUMED: the table's lower bound; the text gives 1e6
  # ASSUMED: each lognormal's "mean" is its median.
  r: {lognormal: {median: 0.113, sd: 0.7}, bounds: [0.001, 2]}
  initial_depletion: {lognormal: {median: 1, sd: 0.2}, bounds: [0.1, 1.5]}
  c0: {lognormal: {median: 487300, sd: 0.51}, bounds: [1e4, 5e6]}
  # ASSUMED: the 10% and 90% quantiles are those of the standard deviations, as in Meyer and Millar.
  process_variance: {inverse_gamma: {sd_quantiles: [0.04, 0.08]}}
  observation_variance: {inverse_gamma: {sd_quantiles: [0.05, 0.15]}}

inference: {method: nuts, seed: 2002}

projection:                     # section 2.2.1.3
  years: 30
  draws: 5000
  catch_multiple: [0, 0.5, 0.8, 1, 1.2, 1.5]
  reference_year: 2000

runs:                           # Tables 42 and 45
  updated:
    data: &updated
      catch: catch_complex_updated.csv
      series:
        [brannon, hudson, crooke_ll, shark_observer, jax, nc, sc_ll_early, sc_ll_recent,
         port_salerno, tampa_bay, virginia_ll, lps, charterboat, pll, early_rec, late_rec,
         nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se]
  updated_common: {data: *updated, model: {weighting: common_sigma}}
  baseline: {}
  baseline_common: {model: {weighting: common_sigma}}

  # ASSUMED: before 1974 the stock stood at its initial depletion, which gives the first recruits.
  baseline_delay_difference:
    model: &lagged {type: delay_difference, lag: 10}
    priors: &lagged_priors
      r: null
      steepness: {uniform: [0.2, 0.9]}
      survival: {uniform: [0.60, 0.95]}
  baseline_delay_difference_common:
    model: &lagged_common {<<: *lagged, weighting: common_sigma}
    priors: *lagged_priors
  updated_delay_difference: {data: *updated, model: *lagged, priors: *lagged_priors}
  updated_delay_difference_common: {data: *updated, model: *lagged_common, priors: *lagged_priors}
