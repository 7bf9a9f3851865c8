# Sandbar shark, 2002: the Bayesian surplus production model.
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:                           # the baseline scenario
  unit: fish
  catch: catch_sandbar_baseline.csv
  indices: indices_sandbar.csv
  series:
    [virginia_ll, pll, early_rec, late_rec, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se,
     sc_ll_early, sc_ll_recent, bll_logs_st]

model:
  type: surplus_production
  time: continuous              # Prager's form
  first_year: 1974
  weighting: equal
  integrate_q: true             # section 2.2.1, after Walters and Ludwig

priors:                         # Table 9
  # INFERRED: the text gives [1e6, 1e9], whose long tail the published means do not show.
  # These bounds were chosen with those means in view. The runs *_stated_k have the text's.
  k: {loguniform: [1e5, 5e6]}
  # ASSUMED: each lognormal's "mean" is its median.
  r: {lognormal: {median: 0.117, sd: 0.7}, bounds: [0.001, 2]}
  initial_depletion: {lognormal: {median: 1, sd: 0.2}, bounds: [0.1, 1.5]}
  c0: {lognormal: {median: 135900, sd: 0.53}, bounds: [1e4, 5e6]}

inference: {method: sir, seed: 2002}

projection:                     # section 2.2.1.3
  years: 30
  draws: 5000
  catch_multiple: [0, 0.5, 0.8, 1, 1.2, 1.5]
  reference_year: 2000

runs:
  # Tables 18 and 21.
  updated:
    data: &updated
      catch: catch_sandbar_updated.csv   # ASSUMED: these start in 1986, so c0 holds until then
  # INFERRED: BSP's method 3 takes q and sigma from unweighted means, unlike the report's equations.
  # ASSUMED: discrete time, because in continuous time this run's sample does not converge.
  updated_inverse_variance: {data: *updated, model: {weighting: bsp_inverse_variance, time: discrete}}
  baseline: {}
  baseline_inverse_variance: {model: &weighted {weighting: bsp_inverse_variance}}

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
        [pll, early_rec, late_rec, bll_logs_st]
  fishery_dependent_inverse_variance: {data: *fishery_dependent, model: *weighted}
  fishery_independent:
    data: &fishery_independent
      series:
        [virginia_ll, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, sc_ll_early, sc_ll_recent]
  fishery_independent_inverse_variance: {data: *fishery_independent, model: *weighted}
  fishery_dependent_with_observer_and_lps:
    data: &fishery_dependent_with_observer_and_lps
      series:
        [pll, early_rec, late_rec, bll_logs_st, shark_observer, lps]
  with_observer:
    data: &with_observer
      series:
        [virginia_ll, pll, early_rec, late_rec, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se,
         sc_ll_early, sc_ll_recent, bll_logs_st, shark_observer]
  with_observer_inverse_variance: {data: *with_observer, model: *weighted}
  with_lps:
    data: &with_lps
      series:
        [virginia_ll, pll, early_rec, late_rec, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se,
         sc_ll_early, sc_ll_recent, bll_logs_st, lps]
  with_lps_inverse_variance: {data: *with_lps, model: *weighted}
  with_observer_and_lps:
    data: &with_observer_and_lps
      series:
        [virginia_ll, pll, early_rec, late_rec, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se,
         sc_ll_early, sc_ll_recent, bll_logs_st, shark_observer, lps]
  with_observer_and_lps_inverse_variance: {data: *with_observer_and_lps, model: *weighted}
