# Dusky shark, 2006: the Monte Carlo life table of sections 3.6 and 3.7.
# Sections and tables are the report's; ASSUMED marks what it leaves open.
version: 1

life_table:
  growth: {linf: 349, k: 0.039, t0: -7.04}            # females, in cm fork length
  weight: {a: 3.2415e-5, b: 2.7862}
  maturity: {a50: 19.8, a95: 25}                      # ASSUMED: the ogive of section 4.1.2.1.3
  first_reproduction: 21
  lifespan: {likeliest: 39, least_likely: 51}
  # ASSUMED: survival, litter size and the cycle are drawn anew for each age.
  mortality: {methods: [peterson_wroblewski, lorenzen], combine: maximum}
  least_likely_mortality: 0.0202                      # Table 3.2: a survival of 0.98
  # INFERRED: the best of about 11 readings. With survivorship to the age itself, r is lower.
  survivorship_to: age_before
  litter_size: {mean: 7.1, sd: 2.05, bounds: [2, 12]}
  cycle: [2, 3]                                       # ASSUMED: equally likely
  count_pup_survival_twice: true                      # as equation 3.5 does
  draws: 10000
  seed: 2006
