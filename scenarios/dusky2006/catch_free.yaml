# Dusky shark, 2006: the age-structured catch-free model (section 4.1.2.1).
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:
  effort: effort.csv
  indices: indices.csv
  life_history:                 # section 4.1.2.1.3
    last_age: 40
    growth: {linf: 349, k: 0.039, t0: -7.04}
    weight: {a: 3.2415e-5, b: 2.7862}
    # INFERRED: the ogive (19.8, 25) is put a year later, for pregnancy. That gives the printed
    # ratio of alpha to pup survival in s6 and s7 to four digits; the stated ogive does not.
    maturity: {a50: 20.8, a95: 26}
    litter_size: 7.1
    cycle: 2
    mortality: {m: 0.248, decay: 0.05}   # ASSUMED: equation 4.30 at each age's start

model:
  type: catch_free
  first_modern_year: 1974
  spawning_month: 6             # ASSUMED: mid-year, as in the report's other age-structured model
  weighting: inverse_variance
  spr: [0.3, 0.4]
  # ASSUMED: the CV is as stated. The report also estimated a sigma for it, which shrank to nothing;
  # the run estimated_1974_sigma does that.
  depletion_prior: {1974: {median: 0.833, cv: 0.2}}   # a mean of 0.85
  fleets:                       # equations 4.31 to 4.33, and Table 2.17
    bottom_longline:
      historic: constant
      selectivity: {double_logistic: {a50: 4, b: 1, c50: 32, d: 4}}
    recreational:
      historic: constant
      selectivity: {double_logistic: {a50: 2, b: 0.75, c50: 24, d: 5}}
    pelagic_longline:
      modern: last_historic
      selectivity: {double_logistic: {a50: 2, b: 0.6, c50: 28, d: 5}}
  indices:                      # ASSUMED: each spans the whole year
    vims: {selectivity: {double_logistic: {a50: 2, b: 1, c50: 28, d: 5}}}
    lps: {selectivity: {same_as: recreational}}
    bllop: {selectivity: {same_as: bottom_longline}}
    cfl: {selectivity: {same_as: bottom_longline}, unit: weight}
    lpl: {selectivity: {same_as: pelagic_longline}}

priors:                         # Table 4.2. ASSUMED for every run; the report altered some, unprinted.
  pup_survival: {lognormal: {median: 0.78, cv: 0.3}, bounds: [0.5, 0.98]}
  historic_q_bottom_longline: {uniform: [1e-10, 0.7]}
  historic_q_recreational: {uniform: [1e-10, 0.7]}
  historic_q_pelagic_longline: {normal: {mean: 0.1, cv: 0.5}, bounds: [1e-12, 0.3]}
  # INFERRED: Table 4.2 has these two the other way round. Only this way do the fleets have
  # the mix that gives the printed F30% and F40%. The run as_printed has the table's order.
  fleet_q_bottom_longline: {lognormal: {median: 0.15, cv: 0.35}, bounds: [1e-6, 0.25]}
  fleet_q_recreational: {lognormal: {median: 0.03, cv: 0.2}, bounds: [1e-6, 0.25]}
  fleet_q_pelagic_longline: {lognormal: {median: 1.2, cv: 0.4}, bounds: [1e-12, 2.5]}
  effort_sd: {fixed: 0.316}     # a variance of 0.1
  effort_rho: {fixed: 0.5}

inference: {method: mode, seed: 2006}

projection: {years: 30, draws: 2000, f_multiple: [0, 0.1, 1]}

advice: {horizon: 1000}

runs:                           # section 4.1.2.1.7. ASSUMED: "equal" is one sigma for all indices.
  base: {}
  s1: {model: {weighting: common_sigma}}
  s2: {model: {depletion_prior: null}}
  s3:
    model:
      fleets: &no_effort
        bottom_longline: {historic: constant, modern: constant}
        recreational: {historic: constant, modern: constant}
        pelagic_longline: {historic: constant, modern: constant}
    # ASSUMED: Table 4.2's coefficients are for each unit of effort, so constant Fs get flat priors.
    priors: &constant_f
      historic_q_pelagic_longline: {uniform: [1e-10, 0.7]}
      fleet_q_bottom_longline: {uniform: [1e-6, 0.7]}
      fleet_q_recreational: {uniform: [1e-6, 0.7]}
      fleet_q_pelagic_longline: {uniform: [1e-6, 0.7]}
  s4: {model: {fleets: *no_effort, weighting: common_sigma}, priors: *constant_f}
  s5:
    model: {fleets: *no_effort, weighting: common_sigma, depletion_prior: null}
    priors: *constant_f
  s6: {data: {life_history: {mortality: 0.03}}}
  s7: {data: {life_history: {mortality: 0.10}}}
  estimated_1974_sigma: {priors: {depletion_cv_multiplier: {bounds: [0.01, 100]}}}
  as_printed:
    data: {life_history: {maturity: {a50: 19.8, a95: 25}}}
    priors:
      fleet_q_bottom_longline: {lognormal: {median: 0.03, cv: 0.2}}
      fleet_q_recreational: {lognormal: {median: 0.15, cv: 0.35}}
