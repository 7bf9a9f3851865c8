# Fits of tmb_production.cpp with standard errors, one for each column of `prior_centres`.
# Each gives the reported estimates and then their standard errors.

data_with <- function(prior_centre) {
  list(
    catches = catches, unrecorded = unrecorded, log_index = log_index, year = year,
    series = series, points = points, prior_sd = prior_sd, prior_centre = prior_centre
  )
}

taped <- function(prior_centre, ...) {
  MakeADFun(data_with(prior_centre), list(x = c(log_k, prior_centre)), DLL = DLL, silent = TRUE, ...)
}

# The usual way: tape the model for these data, minimise, and call sdreport.
usual <- function(columns) {
  sapply(columns, function(column) {
    model <- taped(prior_centres[, column])
    nlminb(model$par, model$fn, model$gr, lower = lower, upper = upper)
    report <- sdreport(model)
    c(report$value, report$sd)
  })
}

# The quickest way that we know: one set of tapes for all the fits, whose priors change by
# DATA_UPDATE; Newton's steps with the exact Hessian, from the last fit's mode; and the delta method
# without sdreport. From the usual start, Newton's steps can end where the stock has died out.
shared_tapes <- function(columns) {
  model <- taped(prior_centres[, 1])
  reported <- taped(prior_centres[, 1], ADreport = TRUE)
  model$env$data$prior_centre <- prior_centres[, columns[1]]
  start <- c(log_k, prior_centres[, columns[1]])
  x <- nlminb(start, model$fn, model$gr, lower = lower, upper = upper)$par
  sapply(columns, function(column) {
    model$env$data$prior_centre <- prior_centres[, column]
    x <<- nlminb(x, model$fn, model$gr, model$he, lower = lower, upper = upper)$par
    value <- reported$fn(x)
    factor <- backsolve(chol(model$he(x)), t(reported$gr(x)), transpose = TRUE)
    c(value, sqrt(colSums(factor^2)))
  })
}

job <- function(trial) {
  fit <- if (share_tapes) shared_tapes else usual
  if (trial) return(fit(c(1, 1)))
  shares <- parallel::splitIndices(ncol(prior_centres), cores)
  results <- unlist(parallel::mclapply(shares, fit, mc.cores = cores), use.names = FALSE)
  if (!is.numeric(results)) stop(grep("Error", results, value = TRUE))
  results
}
