# A Schaefer stock managed by a hockey stick, with a refit at each decision. It returns the advice.
# The model is taped once, and each refit starts from the last, which is the quickest way in TMB.
past <- length(past_catch)
years <- ncol(process)
series <- nrow(past_index)
room <- function(values) cbind(values, matrix(0, series, years))
first_data <- list(
  catches = c(past_catch, numeric(years)), log_index = room(log(pmax(past_index, 1e-300))),
  seen = room(1 * (past_index > 0)), prior_mean = prior_mean, prior_sd = prior_sd
)
first_data$log_index <- first_data$log_index * first_data$seen

stock_in <- function(x, catches) {
  k <- exp(x[1])
  b <- k * exp(x[3])
  for (taken in catches) b <- max(b + exp(x[2]) * b * (1 - b / k) - taken, 1e-12 * k)
  b
}

one_future <- function(model, future, x) {
  data <- first_data
  b <- first_b[future]
  catches <- advised <- numeric(years)
  log_index <- matrix(0, series, years)
  advice <- past_catch[past]
  for (year in seq_len(years)) {
    b <- b * process[future, year]
    if ((year - 1) %% interval == 0) {
      known <- seq_len(max(year - 1 - lag, 0))
      data$catches[past + known] <- catches[known]
      data$log_index[, past + known] <- log_index[, known]
      data$seen[, past + known] <- 1
      model$env$data[1:3] <- data[1:3]
      start <- x
      for (rise in 0.02 * 2^(0:9)) if (is.finite(model$fn(start))) break else start[1] <- start[1] + rise
      found <- suppressWarnings(nlminb(start, model$fn, model$gr, lower = lower, upper = upper))
      if (found$convergence == 0) {
        x <- found$par
        since <- setdiff(seq_len(year - 1), known)
        estimate <- stock_in(x, c(past_catch, catches[known], advised[since]))
        ramp <- (2 * estimate / exp(x[1]) - limit) / (trigger - limit)
        advice <- estimate * min(target * exp(x[2]) / 2 * min(max(ramp, 0), 1), max_f)
      }
    }
    advised[year] <- advice
    catches[year] <- min(advice, max_f * b)
    log_index[, year] <- log(q[future, ] * b * index_error[future, year, ])
    b <- max(b + r[future] * b * (1 - b / k[future]) - catches[year], 1e-12 * k[future])
  }
  advised
}

job <- function(trial) {
  model <- MakeADFun(first_data, list(x = prior_mean), DLL = DLL, silent = TRUE)
  x <- suppressWarnings(nlminb(model$par, model$fn, model$gr, lower = lower, upper = upper))$par
  futures <- seq_len(if (trial) 3 else nrow(process))
  vapply(futures, function(future) one_future(model, future, x), numeric(years))
}
