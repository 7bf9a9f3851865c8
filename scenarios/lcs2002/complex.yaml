# The large coastal shark complex, 2002: the Bayesian surplus production model.
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:                           # the baseline scenario
  unit: fish
  catch: catch_complex_baseline.csv
  # INFERRED: our copy has lost the CV of pll in 2000. It is 1 here, the appendix's mark for none.
  # With a CV like its neighbours', baseline_inverse_variance is not overfished.
  indices: indices_complex.csv
  catch_multiplier: 1000        # the tables are in thousands of fish
  series:
    [brannon, hudson, crooke_ll, shark_observer, jax, nc, sc_ll_early, sc_ll_recent,
     port_salerno, tampa_bay, virginia_ll, lps, charterboat, pll, early_rec, late_rec,
     nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, driftnet_observer]

model:
  type: surplus_production
  time: continuous              # Prager's form
  first_year: 1974
  weighting: equal
  integrate_q: true             # section 2.2.1, after Walters and Ludwig

priors:                         # Table 9
  # INFERRED: the text gives [1e6, 1e9], whose long tail the published means do not show.
  # These bounds were chosen with those means in view. The runs *_stated_k have the text's.
  k: {loguniform: [1e5, 2e7]}
  # ASSUMED: each lognormal's "mean" is its median.
  r: {lognormal: {median: 0.113, sd: 0.7}, bounds: [0.001, 2]}
  initial_depletion: {lognormal: {median: 1, sd: 0.2}, bounds: [0.1, 1.5]}
  c0: {lognormal: {median: 487300, sd: 0.51}, bounds: [1e4, 5e6]}

inference: {method: sir, seed: 2002}

projection:                     # section 2.2.1.3
  years: 30
  draws: 5000
  catch_multiple: [0, 0.5, 0.8, 1, 1.2, 1.5]
  reference_year: 2000

runs:
  # Tables 17 and 20.
  updated:
    data: &updated
      catch: catch_complex_updated.csv
      series:
        [brannon, hudson, crooke_ll, shark_observer, jax, nc, sc_ll_early, sc_ll_recent,
         port_salerno, tampa_bay, virginia_ll, lps, charterboat, pll, early_rec, late_rec,
         nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se]
  # INFERRED: BSP's method 3 takes q and sigma from unweighted means, unlike the report's equations.
  updated_inverse_variance: {data: *updated, model: &weighted {weighting: bsp_inverse_variance}}
  baseline: {}
  baseline_inverse_variance: {model: *weighted}

  # Tables 23 and 41. ASSUMED: these catches start in 1960, and so does the model, with no c0.
  alternative: &alternative
    data: {catch: catch_complex_alternative.csv}
    model: {first_year: 1960}
    priors: {c0: null}
  alternative_menhaden:
    <<: *alternative
    data: {catch: catch_complex_alternative_menhaden.csv}

  # The prior of K as section 2.2.1.1 states it.
  updated_stated_k: {data: *updated, priors: &stated {k: {loguniform: [1e6, 1e9]}}}
  baseline_stated_k: {priors: *stated}

  # Other ways to compute the baseline. The t may not converge: it is far narrower than the tails.
  discrete: {model: {time: discrete}}
  importance_prior: {inference: {importance: prior}}
  importance_t: {inference: {importance: t, variance_expansion: 2}}

  # The other six weightings of section 2.2.1. ASSUMED: their variances have our default prior.
  updated_series_sigma: {data: *updated, model: {weighting: series_sigma}}
  updated_free_sigma: {data: *updated, model: {weighting: free_sigma}}
  updated_common_sigma: {data: *updated, model: {weighting: common_sigma}}
  updated_scaled_input_variance: {data: *updated, model: {weighting: scaled_input_variance}}
  updated_added_series_variance: {data: *updated, model: {weighting: added_series_variance}}
  updated_added_variance: {data: *updated, model: {weighting: added_variance}}

  # Other indices, section 3.2.1.4.1.
  fishery_dependent:
    data: &fishery_dependent
      series:
        [brannon, hudson, crooke_ll, shark_observer, jax, nc, port_salerno, tampa_bay, lps,
         charterboat, pll, early_rec, late_rec, driftnet_observer]
  fishery_dependent_inverse_variance: {data: *fishery_dependent, model: *weighted}
  fishery_independent:
    data: &fishery_independent
      series:
        [sc_ll_early, sc_ll_recent, virginia_ll, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se]
  fishery_independent_inverse_variance: {data: *fishery_independent, model: *weighted}
  fishery_dependent_with_bll_logs:
    data: &fishery_dependent_with_bll_logs
      series:
        [brannon, hudson, crooke_ll, shark_observer, jax, nc, port_salerno, tampa_bay, lps,
         charterboat, pll, early_rec, late_rec, driftnet_observer, bll_logs_st]
  with_bll_logs:
    data: &with_bll_logs
      series:
        [brannon, hudson, crooke_ll, shark_observer, jax, nc, sc_ll_early, sc_ll_recent,
         port_salerno, tampa_bay, virginia_ll, lps, charterboat, pll, early_rec, late_rec,
         nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, driftnet_observer, bll_logs_st]
  with_bll_logs_inverse_variance: {data: *with_bll_logs, model: *weighted}
