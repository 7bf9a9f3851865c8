# Blacktip shark, 2002: the age-structured production model (section 2.2.5).
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:
  unit: fish
  indices: indices_blacktip_by_age.csv
  # INFERRED: no ogive is printed. This one, with half of a litter counted, gives the printed
  # spawners per recruit at the printed M. The prior of m replaces `mortality`.
  life_history:
    last_age: 14
    maturity: {a50: 6.35, slope: 2}
    litter_size: 5
    mortality: 0.22

model:
  type: age_structured
  spawning_month: 6
  weighting: equal
  # Table 15. ASSUMED: no weights are printed, so F_MSY is in numbers.
  fleets:
    commercial:
      selectivity: {table:
        [0.14, 0.33, 0.6, 0.83, 0.94, 0.98, 0.99, 1, 1, 1, 1, 1, 1, 1]}
    recreational_early:
      selectivity: {table:
        [0.96, 0.37, 0.09, 0.02, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    recreational_late: {selectivity: {same_as: recreational_early}}
  indices:
    pll: {selectivity: {same_as: commercial}}
    early_rec: {selectivity: {same_as: recreational_early}, catchability: recreational_early}
    late_rec: {selectivity: {same_as: recreational_early}, catchability: recreational_late}
    shark_observer: {selectivity: {same_as: commercial}, catchability: commercial}
    nmfs_ll_ne_early: {selectivity: {same_as: commercial}}
    nmfs_ll_ne_late: {selectivity: {same_as: commercial}}
    nmfs_ll_se: {selectivity: {same_as: commercial}}
    bll_logs_st: {selectivity: {same_as: commercial}}
    driftnet_observer: {selectivity: {same_as: commercial}}
    sc_ll_recent:
      selectivity: {table:
        [1, 1, 1, 1, 0.85, 0.05, 0, 0, 0, 0, 0, 0, 0, 0]}
    pc_ll: {selectivity: {same_as: sc_ll_recent}}
    pc_gillnet_ages_1_5: {selectivity: {same_as: sc_ll_recent}}
    pc_gillnet_age_0:
      selectivity: {table:
        [0.99, 0.05, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
    mote_gillnet_age_0: {selectivity: {same_as: pc_gillnet_age_0}}

# Section 2.2.5.1. ASSUMED: catchabilities and efforts are flat in their logarithms; the catches have
# an error of 5%; past recruitment has no deviations; and under historic_f the stock is at
# equilibrium, with the fleets in the proportions of the first year's catches.
# INFERRED: the lognormal priors are densities of the logarithm.
priors:
  r0: {uniform: [1e4, 1e11]}
  m: {lognormal: {mean: 0.22, cv: 0.35, of_log: true}}
  # INFERRED: the text gives a mean of 0.52 and a CV of 35%. The printed estimates imply that the
  # CV is of the estimate, not of that mean. This normal has the mode and curvature of such a density.
  pup_survival: {normal: {mean: 0.468, sd: 0.14}}
  historic_f: {lognormal: {mean: 0.01, cv: 0.4, of_log: true}}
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

runs:                           # Table 53
  updated:
    data: &updated
      catch: catch_blacktip_updated_by_fleet.csv
      series:
        [pll, early_rec, late_rec, shark_observer, nmfs_ll_ne_early, nmfs_ll_ne_late,
         nmfs_ll_se, bll_logs_st, driftnet_observer, sc_ll_recent, pc_ll, pc_gillnet_ages_1_5,
         pc_gillnet_age_0, mote_gillnet_age_0]
  updated_fishery_dependent:
    data:
      catch: catch_blacktip_updated_by_fleet.csv
      series:
        [pll, early_rec, late_rec, shark_observer, bll_logs_st, driftnet_observer]
  updated_fishery_independent:
    data:
      catch: catch_blacktip_updated_by_fleet.csv
      series:
        [nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, sc_ll_recent, pc_ll,
         pc_gillnet_ages_1_5, pc_gillnet_age_0, mote_gillnet_age_0]
    priors: {effort: {fixed: 1}}   # no fleet shares its catchability
  baseline:
    data:
      catch: catch_blacktip_baseline_by_fleet.csv
      series:
        [pll, early_rec, late_rec, shark_observer, nmfs_ll_ne_early, nmfs_ll_ne_late,
         nmfs_ll_se, bll_logs_st, driftnet_observer, sc_ll_recent, pc_ll, pc_gillnet_ages_1_5,
         pc_gillnet_age_0, mote_gillnet_age_0]
    priors: {effort_menhaden_discards: {fixed: 1}}
  baseline_fishery_dependent:
    data:
      catch: catch_blacktip_baseline_by_fleet.csv
      series:
        [pll, early_rec, late_rec, shark_observer, bll_logs_st, driftnet_observer]
    priors: {effort_menhaden_discards: {fixed: 1}}
  baseline_fishery_independent:
    data:
      catch: catch_blacktip_baseline_by_fleet.csv
      series:
        [nmfs_ll_ne_early, nmfs_ll_ne_late, nmfs_ll_se, sc_ll_recent, pc_ll,
         pc_gillnet_ages_1_5, pc_gillnet_age_0, mote_gillnet_age_0]
    priors: {effort: {fixed: 1}}   # no fleet shares its catchability

  # The fecundity sensitivities. The last is about the same as spawning by weight.
  updated_4_pups: {data: {<<: *updated, life_history: {litter_size: 4}}}
  updated_10_pups: {data: {<<: *updated, life_history: {litter_size: 10}}}
  updated_22_pups: {data: {<<: *updated, life_history: {litter_size: 22}}}
  updated_35_pups: {data: {<<: *updated, life_history: {litter_size: 35}}}
