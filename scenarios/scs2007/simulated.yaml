# Small coastal sharks, 2007 (SEDAR 13): the report's priors and decision table, on SIMULATED data.
version: 1

note: >-
  The catches and indices are SIMULATED, because the report prints none. The results show its
  method, and say nothing about any real stock.

model:
  type: surplus_production
  weighting: equal

priors:                         # section 2.2. ASSUMED: each lognormal's "mean" is its median.
  k: {loguniform: [1e4, 1e8]}
  initial_depletion: {lognormal: {median: 0.9, sd: 0.2}}

inference: {method: sir, seed: 2007}

projection: {years: 30, draws: 5000, catch_multiple: [0, 1, 2]}   # section 2.3

runs:                           # the sd of r is the root of the printed log variance
  complex: &complex
    data: {catch: simulated_catch_complex.csv, indices: simulated_indices_complex.csv}
    priors: {r: {lognormal: {median: 0.17, sd: 0.32}}}
  sharpnose: &sharpnose
    data: {catch: simulated_catch_sharpnose.csv, indices: simulated_indices_sharpnose.csv}
    priors: {r: {lognormal: {median: 0.165, sd: 0.283}}}
  bonnethead: &bonnethead
    data: {catch: simulated_catch_bonnethead.csv, indices: simulated_indices_bonnethead.csv}
    priors: {r: {lognormal: {median: 0.205, sd: 0.283}}}
  blacknose: &blacknose
    data: {catch: simulated_catch_blacknose.csv, indices: simulated_indices_blacknose.csv}
    priors: {r: {lognormal: {median: 0.084, sd: 0.245}}}
  finetooth: &finetooth
    data: {catch: simulated_catch_finetooth.csv, indices: simulated_indices_finetooth.csv}
    model: {first_year: 1976}
    priors: &finetooth_priors
      k: {loguniform: [1e4, 2e7]}
      r: {lognormal: {median: 0.06, sd: 0.2}}
      c0: {lognormal: {median: 2774, sd: 1}}

  # Section 2.4. ASSUMED: r has the spread of the baseline, as no other is stated.
  finetooth_low_r:
    <<: *finetooth
    priors: {<<: *finetooth_priors, r: {lognormal: {median: 0.02, sd: 0.2}}}
  sharpnose_gulf:
    data:
      catch: simulated_catch_sharpnose_gulf.csv
      indices: simulated_indices_sharpnose_gulf.csv
    priors: {k: {loguniform: [1e5, 1e8]}, r: {lognormal: {median: 0.189, sd: 0.283}}}
  sharpnose_atlantic:
    data:
      catch: simulated_catch_sharpnose_atlantic.csv
      indices: simulated_indices_sharpnose_atlantic.csv
    priors: {k: {loguniform: [1e5, 1e8]}, r: {lognormal: {median: 0.134, sd: 0.283}}}
  complex_inverse_variance: {<<: *complex, model: {weighting: inverse_variance}}
  complex_state_space:          # its variances have the report's priors by default
    <<: *complex
    model: {type: state_space_production}
    inference: {method: nuts}
