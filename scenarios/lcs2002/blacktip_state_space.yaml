# Blacktip shark, 2002: the state-space production and delay-difference models.
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:                           # the baseline scenario
  unit: fish
  catch: catch_blacktip_baseline.csv
  indices: indices_blacktip.csv
  series:
    [pll, early_rec, late_rec, shark_observer, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se,
     bll_logs_st]

model:
  type: state_space_production
  first_year: 1974
  weighting: series_sigma       # one observation variance a series

priors:                         # Table 9
  k: {loguniform: [1e5, 1e9]}   # ASSUMED: the table's lower bound; the text gives 1e6
  # ASSUMED: each lognormal's "mean" is its median.
  r: {lognormal: {median: 0.136, sd: 0.7}, bounds: [0.001, 2]}
  initial_depletion: {lognormal: {median: 1, sd: 0.2}, bounds: [0.1, 1.5]}
  c0: {lognormal: {median: 303800, sd: 0.43}, bounds: [1e4, 5e6]}
  # ASSUMED: the 10% and 90% quantiles are those of the standard deviations, as in Meyer and Millar.
  process_variance: {inverse_gamma: {sd_quantiles: [0.04, 0.08]}}
  observation_variance: {inverse_gamma: {sd_quantiles: [0.05, 0.15]}}

inference: {method: nuts, seed: 2002}

projection:                     # section 2.2.1.3
  years: 30
  draws: 5000
  catch_multiple: [0, 0.5, 0.8, 1, 1.2, 1.5]
  reference_year: 2000

runs:                           # Tables 44 and 47
  updated:
    data: &updated
      catch: catch_blacktip_updated.csv   # ASSUMED: these start in 1986, so c0 holds until then
  updated_common: {data: *updated, model: {weighting: common_sigma}}
  baseline: {}
  baseline_common: {model: {weighting: common_sigma}}

  # ASSUMED: before 1974 the stock stood at its initial depletion, which gives the first recruits.
  baseline_delay_difference:
    # ASSUMED: no lag is stated; this is the age of the first adults in section 2.1.
    model: &lagged {type: delay_difference, lag: 6}
    priors: &lagged_priors
      r: null
      steepness: {uniform: [0.2, 0.9]}
      # ASSUMED: Table 9; the text gives [0.75, 1.0].
      survival: {uniform: [0.65, 0.95]}
  baseline_delay_difference_common:
    model: &lagged_common {<<: *lagged, weighting: common_sigma}
    priors: *lagged_priors
  updated_delay_difference: {data: *updated, model: *lagged, priors: *lagged_priors}
  updated_delay_difference_common: {data: *updated, model: *lagged_common, priors: *lagged_priors}
