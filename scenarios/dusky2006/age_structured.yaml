# Dusky shark, 2006: the sex-structured model with catches known exactly (section 4.1.2.2), in kg.
# README.md credits the data. Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

data:
  unit: kg
  catch: catch.csv
  indices: indices.csv
  # ASSUMED: a pound dressed is 0.4536 kg, times 1.39 for whole weight. The report gives no factor.
  catch_multiplier: 0.6305
  life_history:                 # ASSUMED: section 4.1.2.1.3's, with the males' growth of Table 3.1
    first_age: 0
    last_age: 40
    growth: {linf: 349, k: 0.039, t0: -7.04}
    weight: {a: 3.2415e-5, b: 2.7862}
    maturity: {a50: 19.8, a95: 25}
    litter_size: 7.1
    cycle: 2
    mortality: {m: 0.248, decay: 0.05}
    male: {growth: {linf: 373, k: 0.038, t0: -6.28}}

model:
  type: age_structured
  sexes: 2
  steps_per_year: 4
  pulse: middle
  spawning_month: 6
  fishable_pups: true           # ASSUMED: their natural deaths all follow the year's fishing
  catches: exact
  catch_unit: weight
  first_year: 1974              # ASSUMED, with fixed historical catches: case (c), as in Table 4.10
  weighting: bsp_inverse_variance   # INFERRED: BSP's method 3, as in production.yaml
  fleets:                       # Table 2.17
    commercial:
      selectivity: {double_logistic: {a50: 4, b: 1, c50: 32, d: 4}, age_0: 1}
    recreational:
      selectivity: {double_logistic: {a50: 2, b: 0.75, c50: 24, d: 5}}
    pelagic_longline_discards:
      selectivity: {double_logistic: {a50: 2, b: 0.6, c50: 28, d: 5}, age_0: 0.5}
    bottom_longline_discards:
      selectivity: {same_as: commercial}
  indices:                      # ASSUMED: each spans the whole year
    vims: {selectivity: {double_logistic: {a50: 2, b: 1, c50: 28, d: 5}, age_0: 1}}
    lps: {selectivity: {same_as: recreational}}
    bllop: {selectivity: {same_as: commercial}}
    cfl: {selectivity: {same_as: commercial}, unit: weight}
    lpl: {selectivity: {same_as: pelagic_longline_discards}}

priors:                         # section 4.1.2.2.3
  r0: {loguniform: [250, 2.5e6]}  # a virgin biomass of about 1e5 to 1e9 kg
  # At under 0.55 this stock could not replace itself, so that replaces the stated bound of 0.25.
  pup_survival: {lognormal: {median: 0.786, sd: 0.294}, bounds: [0.25, 0.98]}
  # ASSUMED: each rises from 0 in the first year to this, in the year before its first record.
  historic_catch_recreational: {fixed: 100000}
  historic_catch_pelagic_longline_discards: {fixed: 30000}

inference: {method: sir, seed: 2006, target_ess: 5000}

projection: {years: 30, draws: 1000, catch_multiple: [0, 1]}

runs:
  base: {}
  # ASSUMED: "equal CV weighting" is one sigma for all indices, as in catch_free.yaml.
  equal_weights: {model: &equal {weighting: common_sigma}}

  # Table 4.10: modes, as the indices are added one by one.
  cpue_1: {data: {series: [vims]}, inference: &modal {method: mode, target_ess: null}}
  cpue_1_to_2: {data: {series: [vims, lps]}, inference: *modal}
  cpue_1_to_3: {data: {series: [vims, lps, bllop]}, inference: *modal}
  cpue_1_to_4: {data: {series: [vims, lps, bllop, cfl]}, inference: *modal}
  cpue_1_to_5: {inference: *modal}
  cpue_5: {data: {series: [lpl]}, inference: *modal}

  # The cases of Table 4.11, which has their modes.
  # ASSUMED: an estimated historical catch is log-uniform from 1,000 to 500,000 kg.
  from_1960: {model: &early {<<: *equal, first_year: 1960}}
  estimated_historic_catch:
    model: *equal
    priors: &estimated
      historic_catch_recreational: {loguniform: [1e3, 5e5]}
      historic_catch_pelagic_longline_discards: {loguniform: [1e3, 5e5]}
  from_1960_estimated_historic_catch: {model: *early, priors: *estimated}

  # Section 4.1.2.2.4. With M at 0.238 the stock cannot replace itself, so that has no run.
  alternative_catch:
    data: &alternative          # as in production.yaml
      effort: effort.csv
      catch_from_effort:
        commercial: &recipe
          {effort: bottom_longline, ratio_years: [1993, 2003], years: [1960, 2001], afterwards: 0.1}
        recreational: {<<: *recipe, effort: recreational}
        pelagic_longline_discards: {<<: *recipe, effort: pelagic_longline}
        bottom_longline_discards: *recipe
    model: *early
    priors: &recorded
      historic_catch_recreational: null
      historic_catch_pelagic_longline_discards: null
  twice_alternative_catch:
    data: {<<: *alternative, catch_multiplier: 1.261}
    model: *early
    priors: *recorded
  low_m: {data: {life_history: {mortality: 0.034}}}
  triennial: {data: {life_history: {cycle: 3}}}
  without_lpl: {data: {series: [vims, lps, bllop, cfl]}}
