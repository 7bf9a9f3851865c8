# ILLUSTRATIVE: sexes, areas and movement. See README.md.
version: 1

note: This run is ILLUSTRATIVE. Its movement and biology are invented, so it assesses no real stock.

data:
  catch: catch.csv
  indices: indices.csv
  life_history:
    last_age: 18
    maturity: {first_age: 13}
    litter_size: 8.4
    cycle: 2
    mortality: 0.11
    male: {mortality: 0.13}

model:
  type: age_structured
  sexes: 2
  steps_per_year: 4
  spawning_month: 6
  catches: exact
  weighting: series_sigma
  areas:
    us: {pup_share: 1}
    mexico: {pup_share: 0}
  movement:                     # south in autumn from age 4, males more; most return in spring
    - {origin: us, destination: mexico, month: 10, ages: [4, null], sex: female, share: 0.15}
    - {origin: us, destination: mexico, month: 10, ages: [4, null], sex: male, share: 0.3}
    - {origin: mexico, destination: us, month: 4, share: 0.6}
  fleets:
    commercial: {area: us, selectivity: {logistic: {a50: 1, b: 4}}}
    unreported: {area: us, selectivity: {same_as: commercial}}
    recreational: {area: us, season: [4, 9], selectivity: {ages: [2, 7]}}
    menhaden_discards: {area: us, selectivity: {ages: [1, null]}}
    mexican: {area: mexico, selectivity: {same_as: commercial}}
  indices:
    virginia_ll_ages_2_7: {area: us, season: [4, 9], selectivity: {ages: [2, 7]}}
    lps: {area: us, season: [4, 9], selectivity: {same_as: commercial}}
    nmfs_ll_se: {area: us, season: [7, 9], selectivity: {same_as: commercial}}

priors:
  r0: {lognormal: {median: 4e5, sd: 1}}
  pup_survival: {normal: {mean: 0.6, sd: 0.09}}

inference: {method: mode, seed: 1}

projection: {years: 30, draws: 1000, catch_multiple: [0, 0.5, 1]}

runs:
  base: {}
  longer_stay:
    model:
      movement:
        - {origin: us, destination: mexico, month: 10, ages: [4, null], share: 0.3}
        - {origin: mexico, destination: us, month: 4, share: 0.2}
