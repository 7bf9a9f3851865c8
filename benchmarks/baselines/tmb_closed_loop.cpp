// Schaefer's model with closed forms for each catchability and for one variance. Its data can be
// changed without taping it again: years to come have no catch, and no weight in `seen`.
#include <TMB.hpp>

template <class Type> Type objective_function<Type>::operator()() {
  DATA_VECTOR(catches);
  DATA_MATRIX(log_index);
  DATA_MATRIX(seen);
  DATA_UPDATE(catches);
  DATA_UPDATE(log_index);
  DATA_UPDATE(seen);
  DATA_VECTOR(prior_mean);  // of the logarithms, which are the parameters
  DATA_VECTOR(prior_sd);
  PARAMETER_VECTOR(x);  // k, r and the initial depletion

  Type k = exp(x(0)), r = exp(x(1)), depletion = exp(x(2));
  vector<Type> log_depletion(catches.size());
  for (int year = 0; year < catches.size(); year++) {
    log_depletion(year) = log(depletion);  // NaN once the stock has died out
    depletion += r * depletion * (1 - depletion) - catches(year) / k;
  }
  Type squares = 0;
  for (int series = 0; series < seen.rows(); series++) {
    Type first = 0, second = 0;
    for (int year = 0; year < seen.cols(); year++) {
      Type residual = log_index(series, year) - log_depletion(year);
      first += seen(series, year) * residual;
      second += seen(series, year) * residual * residual;
    }
    squares += second - first * first / seen.row(series).sum();
  }
  // The priors are densities of the parameters themselves, not of their logarithms.
  return seen.sum() / 2 * log(squares) + sum(x) - sum(dnorm(x, prior_mean, prior_sd, true));
}
