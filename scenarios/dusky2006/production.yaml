# Dusky shark, 2006: the Bayesian surplus production models (section 4.1.1), in lb dressed weight.
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:
  unit: lb dressed
  catch: catch.csv
  indices: indices.csv

model:
  type: surplus_production
  first_year: 1974
  integrate_q: false            # q and sigma take their maximum likelihood values
  # INFERRED: BSP's methods 3 and 6 take q and sigma from unweighted means, although equation 4.4
  # prints a weighted one. Only the spreadsheet follows equations 4.7 to 4.9.
  weighting: bsp_inverse_variance

priors:                         # section 4.1.1.4. ASSUMED: each lognormal's "mean" is its median.
  k: {loguniform: [10, 1.5e9]}
  r: {lognormal: {median: 0.023, sd: 0.42}, bounds: [0.001, 2]}
  initial_depletion: {lognormal: {median: 0.85, sd: 0.2}, bounds: [0.2, 1.1]}
  c0: {lognormal: {median: 292580, sd: 0.2}, bounds: [10, 1e6]}

inference: {method: sir, seed: 2006}

projection: {years: 30, draws: 5000, catch_multiple: [0, 1]}

advice: {generation_time: 29}   # Table 3.2

runs:
  base: {}

  # Table 4.4's other columns. The spreadsheet's first projected year has no error, and ours has.
  spreadsheet:
    model: {weighting: inverse_variance}
    priors:
      r: {bounds: null}
      initial_depletion: {bounds: null}
      c0: {bounds: null}
    projection: {process_error: {sd: 0.1, rho: 0.5}}
  state_space:
    # ASSUMED: one observation variance, as equation 4.11 has it, and no input CVs.
    model: {type: state_space_production, weighting: common_sigma}
    priors:
      r: {bounds: [0.01, 0.5]}
      c0: {normal: {mean: 292580, sd: 57735}}
      # ASSUMED: the 10% and 90% quantiles are those of the standard deviations.
      process_variance: {inverse_gamma: {sd_quantiles: [0.04, 0.08]}}
      observation_variance: {inverse_gamma: {sd_quantiles: [0.05, 0.15]}}
    inference: {method: nuts}

  # Table 4.5: methods 1, 6 and 10. ASSUMED: equation 4.5 lacks a half by mistake.
  equal: {model: {weighting: equal}}
  input_variance: {model: {weighting: bsp_input_variance}}
  common_sigma: {model: {weighting: common_sigma}}

  # Section 4.1.1.6.
  importance_prior: {inference: {importance: prior}}
  importance_t: {inference: {importance: t, variance_expansion: 2}}
  lower_k: {priors: {k: {loguniform: [3e5, 3e7]}}}
  unfished_in_1974: {priors: {initial_depletion: {lognormal: {median: 1}}}}   # ASSUMED: same bounds
  alternative_catch:
    data:
      effort: effort.csv
      # ASSUMED: the bottom longline's discards have their own ratio to effort, which is about 6%
      # of its landings'.
      catch_from_effort:
        commercial: &recipe
          {effort: bottom_longline, ratio_years: [1993, 2003], years: [1960, 2001], afterwards: 0.1}
        recreational: {<<: *recipe, effort: recreational}
        pelagic_longline_discards: {<<: *recipe, effort: pelagic_longline}
        bottom_longline_discards: *recipe
    model: {first_year: 1960}
    priors: {c0: null}
  without_vims: {data: {series: [lps, bllop, cfl, lpl]}}
  without_lps: {data: {series: [vims, bllop, cfl, lpl]}}
  without_bllop: {data: {series: [vims, lps, cfl, lpl]}}
  without_cfl: {data: {series: [vims, lps, bllop, lpl]}}
  without_lpl: {data: {series: [vims, lps, bllop, cfl]}}
  commercial_only: {data: {series: [bllop, cfl, lpl]}}
  recreational_only: {data: {series: [lps]}}
  survey_only: {data: {series: [vims]}}
