# Importance sampling of the discrete Schaefer model from its priors, vectorised over draws.
# The inputs are those of numpy_importance.Problem. It keeps sums only, and no sample of the draws.

RNGkind(normal.kind = "Kinderman-Ramage")  # quicker than inversion
set.seed(1)
seen <- !is.nan(log_index)
centred <- log_index - rowMeans(log_index, na.rm = TRUE)
centred[!seen] <- 0
columns <- cbind(t(seen / sqrt(rowSums(seen))), colSums(centred))
points <- colSums(seen)
halves <- c(rep(0.5, nrow(seen)), 0)

truncated <- function(n, at) {
  x <- rnorm(n, log_medians[at], sds[at])
  repeat {
    outside <- which(x < log_bounds[1, at + 1] | x > log_bounds[2, at + 1])
    if (!length(outside)) return(x)
    x[outside] <- rnorm(length(outside), log_medians[at], sds[at])
  }
}

# Gives the effective sample size, and the weighted mean of each parameter's logarithm.
job <- function(trial, chunk = 4096) {
  years <- length(catch)
  stock <- matrix(0, chunk, years)
  largest <- -Inf; total <- 0; squares <- 0; sums <- numeric(4)
  for (part in seq_len(if (trial) 3 else draws / chunk)) {
    x <- cbind(runif(chunk, log_bounds[1, 1], log_bounds[2, 1]),
               truncated(chunk, 1), truncated(chunk, 2), truncated(chunk, 3))
    per_k <- exp(-x[, 1]); r <- exp(x[, 2]); now <- exp(x[, 3]); c0 <- exp(x[, 4]) * per_k
    growth <- 1 + r
    for (year in seq_len(years)) {  # a stock below zero only falls further, so it needs no floor
      stock[, year] <- now
      now <- now * (growth - r * now) - if (unrecorded[year]) c0 else catch[year] * per_k
    }
    alive <- which(now > 0)
    logs <- log(stock[alive, , drop = FALSE])
    by_series <- logs %*% columns
    log_weight <- drop(by_series[, ncol(columns)] + by_series^2 %*% halves - logs^2 %*% points / 2)
    shrink <- exp(largest - (largest <- max(largest, log_weight)))
    weight <- exp(log_weight - largest)
    total <- total * shrink + sum(weight)
    squares <- squares * shrink^2 + sum(weight^2)
    sums <- sums * shrink + drop(weight %*% x[alive, , drop = FALSE])
  }
  c(total^2 / squares, sums / total)
}
