# Blacktip shark, 2002: the Bayesian surplus production model.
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
  r: {lognormal: {median: 0.136, sd: 0.7}, bounds: [0.001, 2]}
  initial_depletion: {lognormal: {median: 1, sd: 0.2}, bounds: [0.1, 1.5]}
  c0: {lognormal: {median: 303800, sd: 0.43}, bounds: [1e4, 5e6]}

inference: {method: sir, seed: 2002}

projection:                     # section 2.2.1.3
  years: 30
  draws: 5000
  catch_multiple: [0, 0.5, 0.8, 1, 1.2, 1.5]
  reference_year: 2000

runs:
  # Tables 19 and 22.
  updated:
    data: &updated
      catch: catch_blacktip_updated.csv   # ASSUMED: these start in 1986, so c0 holds until then
  # INFERRED: BSP's method 3 takes q and sigma from unweighted means, unlike the report's equations.
  updated_inverse_variance: {data: *updated, model: &weighted {weighting: bsp_inverse_variance}}
  baseline: {}
  baseline_inverse_variance: {model: *weighted}

  # The prior of K as section 2.2.1.1 states it.
  updated_stated_k: {data: *updated, priors: &stated {k: {loguniform: [1e6, 1e9]}}}
  baseline_stated_k: {priors: *stated}

  # Other ways to compute the baseline. The t may not converge: it is far narrower than the tails.
  discrete: {model: {time: discrete}}
  importance_prior: {inference: {importance: prior}}
  importance_t: {inference: {importance: t, variance_expansion: 2}}

  # Other indices, section 3.2.1.4.1.
  fishery_dependent:
    data: &fishery_dependent
      series:
        [pll, early_rec, late_rec, shark_observer, bll_logs_st]
  fishery_dependent_inverse_variance: {data: *fishery_dependent, model: *weighted}
  fishery_independent:
    data: &fishery_independent
      series:
        [nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se]
  fishery_independent_inverse_variance: {data: *fishery_independent, model: *weighted}
  fishery_dependent_with_driftnet:
    data: &fishery_dependent_with_driftnet
      series:
        [pll, early_rec, late_rec, shark_observer, bll_logs_st, driftnet_observer]
  fishery_independent_with_sc:
    data: &fishery_independent_with_sc
      series:
        [nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, sc_ll_recent]
  with_driftnet:
    data: &with_driftnet
      series:
        [pll, early_rec, late_rec, shark_observer, nmfs_ll_ne_early, nmfs_ll_ne_late,
         nmfs_ll_se, bll_logs_st, driftnet_observer]
  with_driftnet_inverse_variance: {data: *with_driftnet, model: *weighted}
  with_sc:
    data: &with_sc
      series:
        [pll, early_rec, late_rec, shark_observer, nmfs_ll_ne_early, nmfs_ll_ne_late,
         nmfs_ll_se, bll_logs_st, sc_ll_recent]
  with_sc_inverse_variance: {data: *with_sc, model: *weighted}
  with_driftnet_and_sc:
    data: &with_driftnet_and_sc
      series:
        [pll, early_rec, late_rec, shark_observer, nmfs_ll_ne_early, nmfs_ll_ne_late,
         nmfs_ll_se, bll_logs_st, driftnet_observer, sc_ll_recent]
  with_driftnet_and_sc_inverse_variance: {data: *with_driftnet_and_sc, model: *weighted}
