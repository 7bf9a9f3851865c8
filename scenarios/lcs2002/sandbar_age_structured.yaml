# Sandbar shark, 2002: the age-structured production model (section 2.2.5).
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:
  unit: fish
  indices: indices_sandbar_by_age.csv
  # INFERRED: no ogive is printed. This one, with half of a litter counted, gives the printed
  # spawners per recruit at the printed M. The prior of m replaces `mortality`.
  life_history:
    last_age: 18
    maturity: {a50: 13.15, slope: 2}
    litter_size: 12
    mortality: 0.18

model:
  type: age_structured
  spawning_month: 6
  weighting: equal
  # ASSUMED: the commercial fleet has Table 14's curve for all ages, and the recreational fleets that
  # for ages 2 to 7. No weights are printed, so F_MSY and the Virginia biomass index are in numbers.
  fleets:
    commercial:
      selectivity: {table:
        [0.54, 0.59, 0.64, 0.68, 0.72, 0.76, 0.8, 0.83, 0.85, 0.88, 0.9, 0.91, 0.93, 0.94, 0.95,
         0.96, 0.97, 0.97]}
    recreational_early:
      selectivity: {table:
        [0.01, 0.28, 0.87, 0.95, 0.58, 0.25, 0.08, 0.02, 0.01, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    recreational_late: {selectivity: {same_as: recreational_early}}
  indices:
    pll:
      selectivity: {table:
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.08, 0.92, 1, 1, 1, 1, 1]}
    early_rec: {selectivity: {same_as: recreational_early}, catchability: recreational_early}
    late_rec: {selectivity: {same_as: recreational_early}, catchability: recreational_late}
    nmfs_ll_ne_early: {selectivity: {same_as: commercial}}
    nmfs_ll_ne_late: {selectivity: {same_as: commercial}}
    nmfs_ll_se: {selectivity: {same_as: commercial}}
    sc_ll_early: {selectivity: {same_as: sc_ll_recent}}
    sc_ll_recent:
      selectivity: {table:
        [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0.92, 0.08, 0, 0, 0, 0, 0]}
    bll_logs_st: {selectivity: {same_as: commercial}}
    shark_observer: {selectivity: {same_as: commercial}, catchability: commercial}
    lps: {selectivity: {same_as: commercial}}
    virginia_ll_biomass: {selectivity: {same_as: commercial}}
    virginia_ll_ages_0_1:
      selectivity: {table:
        [0.99, 0.05, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    virginia_ll_ages_2_7: {selectivity: {same_as: recreational_early}}
    virginia_ll_ages_8_12:
      selectivity: {table:
        [0, 0, 0.03, 0.11, 0.29, 0.52, 0.76, 0.93, 1, 0.97, 0.87, 0.73, 0.57, 0.43, 0.31, 0.22,
         0.15, 0.1]}
    virginia_ll_ages_13_max: {selectivity: {same_as: pll}}

# Section 2.2.5.1. ASSUMED: catchabilities and efforts are flat in their logarithms; the catches have
# an error of 5%; past recruitment has no deviations; and under historic_f the stock is at
# equilibrium, with the fleets in the proportions of the first year's catches.
# INFERRED: the lognormal priors are densities of the logarithm.
priors:
  r0: {uniform: [1e4, 1e11]}
  m: {lognormal: {mean: 0.18, cv: 0.25, of_log: true}}
  pup_survival: {normal: {mean: 0.60, cv: 0.15}}
  historic_f: {uniform: [0, 2]}
  effort: {bounds: [0.1, 1e7]}
  effort_sd: {fixed: 1}
  effort_rho: {fixed: 0}
  effort_deviation: {bounds: [-5, 5]}
  catch_sd: {fixed: 0.05}
  recruitment_sd: {fixed: 0}

inference: {method: mode, seed: 2002}

projection:                     # section 2.2.5.2: only recruitment varies
  years: 29
  draws: 500
  uncertainty: none
  process_error: {sd: 0.35, rho: 0.5}
  catch_multiple: [0, 0.5, 0.8, 1, 1.2, 1.5]
  reference_year: 2000

runs:                           # Table 52
  updated:
    data: &updated
      catch: catch_sandbar_updated_by_fleet.csv
      series:
        [pll, early_rec, late_rec, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, sc_ll_recent,
         bll_logs_st, shark_observer, lps, virginia_ll_biomass, virginia_ll_ages_0_1,
         virginia_ll_ages_2_7, virginia_ll_ages_8_12, virginia_ll_ages_13_max]
  updated_fishery_dependent:
    data:
      catch: catch_sandbar_updated_by_fleet.csv
      series:
        [pll, early_rec, late_rec, bll_logs_st, shark_observer, lps]
  updated_fishery_independent:
    data:
      catch: catch_sandbar_updated_by_fleet.csv
      series:
        [nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, sc_ll_recent, virginia_ll_biomass,
         virginia_ll_ages_0_1, virginia_ll_ages_2_7, virginia_ll_ages_8_12,
         virginia_ll_ages_13_max]
    priors: {effort: {fixed: 1}}   # no fleet shares its catchability
  baseline:
    data:
      catch: catch_sandbar_baseline_by_fleet.csv
      series:
        [pll, early_rec, late_rec, nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, sc_ll_early,
         sc_ll_recent, bll_logs_st, shark_observer, lps, virginia_ll_biomass,
         virginia_ll_ages_0_1, virginia_ll_ages_2_7, virginia_ll_ages_8_12,
         virginia_ll_ages_13_max]
    priors: {effort_menhaden_discards: {fixed: 1}}
  baseline_fishery_dependent:
    data:
      catch: catch_sandbar_baseline_by_fleet.csv
      series:
        [pll, early_rec, late_rec, bll_logs_st, shark_observer, lps]
    priors: {effort_menhaden_discards: {fixed: 1}}
  baseline_fishery_independent:
    data:
      catch: catch_sandbar_baseline_by_fleet.csv
      series:
        [nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, sc_ll_early, sc_ll_recent,
         virginia_ll_biomass, virginia_ll_ages_0_1, virginia_ll_ages_2_7, virginia_ll_ages_8_12,
         virginia_ll_ages_13_max]
    priors: {effort: {fixed: 1}}   # no fleet shares its catchability

  # The fecundity sensitivities. The last is about the same as spawning by weight.
  updated_8.5_pups: {data: {<<: *updated, life_history: {litter_size: 8.5}}}
  updated_20_pups: {data: {<<: *updated, life_history: {litter_size: 20}}}
  updated_39_pups: {data: {<<: *updated, life_history: {litter_size: 39}}}
