# The blacktip projection, vectorised over draws and policies, with the catch as a polynomial in F.
# The inputs are those of numpy_projection.Draws. Each age is a vector, which R need not slice, and
# a draw's own values are recycled over the policies.

solve_f <- function(coefficients, target) {
  f <- pmin(target / coefficients[[1]], max_f)
  for (pass in 1:8) {
    value <- coefficients[[12]]; slope <- 0
    for (power in 11:1) {
      slope <- slope * f + value
      value <- value * f + coefficients[[power]]
    }
    following <- pmin(f + (target - value * f) / (value + slope * f), max_f)
    step <- max(abs(following - f)); f <- following
    if (step < 1e-5) break
  }
  f
}

# Gives spawners, F and catch, as [draw, policy, year, 3].
job <- function(trial, chunk = 250) {
  count <- if (trial) 2 * chunk else length(r0)
  ages <- seq_along(pups); oldest <- length(pups); years <- nrow(recruitment_factor)
  paths <- array(0, c(count, length(catches), years, 3))
  target <- rep(catches, each = chunk)
  for (first in seq(0, count - 1, chunk)) {
    own <- first + seq_len(chunk)
    n <- lapply(ages, function(age) rep(numbers[age, own], length(catches)))
    fished <- lapply(ages, function(age) pattern[age, own] * monthly_survival[age])
    per_fish <- lapply(1:12, function(power) lapply(ages, function(age) polynomial[own, power, age]))
    slope <- r0[own] * alpha[own] / b0[own]; crowding <- (alpha[own] - 1) / b0[own]
    for (year in seq_len(years)) {
      n[[1]] <- n[[1]] * recruitment_factor[year, own]
      coefficients <- lapply(per_fish, function(by_age) {
        total <- 0
        for (age in ages) total <- total + by_age[[age]] * n[[age]]
        total
      })
      f <- if (year <= interim) rep(last_f[own], length(catches)) else solve_f(coefficients, target)
      spawners <- 0
      for (age in ages) {
        month <- monthly_survival[age] - fished[[age]] * f
        two <- month * month
        five <- two * two * month
        spawning <- n[[age]] * five
        spawners <- spawners + pups[age] * spawning
        n[[age]] <- spawning * five * two
      }
      n[[oldest - 1]] <- n[[oldest - 1]] + n[[oldest]]
      n <- c(list(slope * spawners / (1 + crowding * spawners)), n[-oldest])
      taken <- 0
      for (power in 12:1) taken <- (taken + coefficients[[power]]) * f
      paths[own, , year, 1] <- spawners; paths[own, , year, 2] <- f; paths[own, , year, 3] <- taken
    }
  }
  paths
}
