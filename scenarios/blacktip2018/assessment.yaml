# Gulf of Mexico blacktip shark: the 2018 update of SEDAR 29. README.md credits the data.
# Sections and tables named here are the report's. ASSUMED marks what it does not state, or states
# in two ways, and INFERRED what was found from its results. Every run has the same readings.
version: 1

data:
  unit: fish
  catch: catch_numbers.csv
  # INFERRED: the Texas index's "0.000" of 1991 was fitted, as the printed AICc implies 288
  # observations. This file has 0.00015 there, which gives the printed catchability.
  indices: indices.csv
  life_history: life_history.csv

model:
  type: age_structured
  catch_unit: numbers
  spawning_month: 5             # INFERRED: "May" is the end of May, which gives the printed SSF0
  growth: {linf: 156.18, k: 0.162, t0: -2.928, weight_a: 1.0e-5, weight_b: 3.0549}
  cv_multipliers: {catch: 1, index: 5}
  # INFERRED: the report prints only that nmfs_ll_se has rank 1. Rank 2 for the others gives about
  # its overall CV.
  weighting: rank
  # ASSUMED: every fleet and index spans the whole year, and the fleets fish in the order of the
  # catch table. The curves and the maxima that divide them are those of Table 2.6.2.
  fleets:
    commercial_unreported:
      selectivity: {logistic: {a50: 4.41, b: 0.59}}
    recreational:
      selectivity: {double_logistic: {a50: 0.02, b: 0.2, c50: 0.1, d: 2.8}, maximum: 0.42}
    mexican:
      selectivity: {double_logistic: {a50: 0.02, b: 0.2, c50: 1, d: 3}, maximum: 0.50}
    menhaden_discards:
      selectivity: {logistic: {a50: -120, b: 0.2}}
  indices:
    gulfspan_gn:
      rank: 2
      selectivity: {double_logistic: {a50: 0.02, b: 0.2, c50: 0.1, d: 1.5}, maximum: 0.35}
    bllop_nr:
      rank: 2
      selectivity: {same_as: commercial_unreported}
    bllop_res:
      rank: 2
      selectivity: {same_as: commercial_unreported}
    nmfs_ll_se:
      selectivity: {logistic: {a50: 1.03, b: 0.59}}
    enp:
      rank: 2
      selectivity: {double_logistic: {a50: 0.02, b: 0.1, c50: 0.1, d: 1}, maximum: 0.29}
    texas_gn:
      rank: 2
      selectivity: {double_logistic: {a50: 0.02, b: 0.1, c50: 1, d: 2}, maximum: 0.50}
    ms_la_al_tx_ll:
      rank: 2
      selectivity: {double_logistic: {a50: 0.01, b: 0.1, c50: 0.1, d: 3}, maximum: 0.43}

# Table 3.5.1 and section 3.1.2. The catchabilities have no prior; their printed bounds are far
# from any estimate and depend on the catches' unit, so they are left out.
# INFERRED: the lognormals are densities of the logarithm; the printed efforts are at their medians.
priors:
  r0: {uniform: [1e5, 1e7]}
  pup_survival: {lognormal: {median: 0.76, cv: 0.3, of_log: true}, bounds: [0.5, 0.99]}
  cv: {bounds: [0.01, 0.2]}     # ASSUMED: the negative "overall variance" is minus the CV
  effort_commercial_unreported: {lognormal: {median: 1, cv: 0.3, of_log: true}, bounds: [0.2, 99.1]}
  effort_recreational: {lognormal: {median: 2, cv: 0.3, of_log: true}, bounds: [0.1, 99.1]}
  effort_mexican: {lognormal: {median: 1.5, cv: 0.3, of_log: true}, bounds: [0.1, 99.1]}
  effort_menhaden_discards: {lognormal: {median: 0.25, cv: 0.3, of_log: true}, bounds: [0.1, 99.1]}
  # INFERRED: the sds of the deviations are those that the printed standard errors imply. Section
  # 3.1.2 states 1 for effort and 0.01 for recruitment.
  effort_sd: {fixed: 3}
  effort_rho: {fixed: 0.5}
  effort_deviation: {bounds: [-7, 7]}
  recruitment_sd: {fixed: 0.39}
  recruitment_rho: {fixed: 0}
  recruitment_deviation: {bounds: [-0.05, 0.05]}

inference: {method: mode, seed: 2018}

# Table 3.5.11: three years at the F of 2016, then fixed removals, in fish, to 2046. The draws come
# from the posterior; `uncertainty: bivariate` gives the report's two normals.
projection:
  years: 30
  draws: 10000
  interim: {years: 3, f_multiple: 1}
  catch: [0, 100000, 200000, 300000, 400000, 500000, 600000, 700000, 800000, 900000, 1000000,
          1100000, 1200000, 1300000, 1400000, 1500000, 1600000, 1700000, 1800000, 1900000, 2000000]

advice: {p_star: 0.3}

runs:
  base: {}
  low_catch:
    note: >-
      The catches of this run are an approximation, not the report's: its Table 3.5.2 repeats the
      base catches. Each lies below the base catch by the ratio by which the high catch lies above.
    data: {catch: catch_numbers_low_approximated.csv}
  high_catch:
    data: {catch: catch_numbers_high.csv}
  low_productivity:             # ASSUMED, here and below: the base run's maternity ogive
    data: {life_history: life_history_low_productivity.csv}
    model: {growth: {linf: 151.90, k: 0.14, t0: -3.20}}
  high_productivity:
    data: {life_history: life_history_high_productivity.csv}
    model: {growth: {linf: 160.45, k: 0.18, t0: -2.65}}
  prior_r0:
    priors:
      r0: {lognormal: {median: 1e6, cv: 0.3, of_log: true}, bounds: [1e5, 1e7]}
  nmfs_ll_se_only:
    data: {series: [nmfs_ll_se]}
