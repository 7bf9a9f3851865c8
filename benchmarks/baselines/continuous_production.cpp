// The default model of docs/continuous-production.md, for annual catches and one index.
#define TMB_LIB_INIT R_init_continuous_production
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(steps);
  DATA_VECTOR(log_catch);
  DATA_VECTOR(log_index);
  DATA_IVECTOR(index_step);
  PARAMETER(log_m);
  PARAMETER(log_k);
  PARAMETER(log_n);
  PARAMETER(log_q);
  PARAMETER(log_sd_b);
  PARAMETER(log_sd_f);
  PARAMETER(log_sd_catch);
  PARAMETER(log_sd_index);
  PARAMETER_VECTOR(log_b);
  PARAMETER_VECTOR(log_f);

  int years = log_catch.size();
  Type h = Type(1) / steps, n = exp(log_n), sd_b = exp(log_sd_b), variance = sd_b * sd_b;
  Type r = exp(log_m - log_k + log_n * n / (n - 1)), rate = r / (n - 1);
  Type step_sd_b = sd_b * sqrt(h), step_sd_f = exp(log_sd_f) * sqrt(h);
  vector<Type> b = exp(log_b), f = exp(log_f);

  Type nll = 3.2239259;
  for (int i = 0; i + 1 < log_b.size(); i++) {
    Type growth = rate * (1 - exp((n - 1) * (log_b(i) - log_k)));
    nll -= dnorm(log_b(i + 1), log_b(i) + h * (growth - f(i) - variance / 2), step_sd_b, true);
    nll -= dnorm(log_f(i + 1), log_f(i) + Type(1e-8), step_sd_f, true);
  }
  for (int year = 0; year < years; year++) {
    Type caught = h * (b.segment(year * steps, steps) * f.segment(year * steps, steps)).sum();
    nll -= dnorm(log_catch(year), log(caught), exp(log_sd_catch), true);
  }
  for (int i = 0; i < log_index.size(); i++) {
    nll -= dnorm(log_index(i), log_q + log_b(index_step(i)), exp(log_sd_index), true);
  }
  nll -= dnorm(log_n, log(Type(2)), Type(2), true);
  nll -= dnorm(log_sd_index - log_sd_b, Type(0), Type(2), true);
  nll -= dnorm(log_sd_catch - log_sd_f, Type(0), Type(2), true);
  nll -= dnorm(log_b(0) - log_k, Type(-0.2234), Type(10), true);
  nll -= dnorm(log_f(0), Type(-0.2234), Type(10), true);

  Type fd = r / n, square = (2 - fd) * (2 - fd);
  Type log_bmsy = log_k + log_n / (1 - n) + log(1 - variance * (1 + fd * (n - 2) / 2) / (fd * square));
  Type log_fmsy = log(fd - variance * (n - 1) * (1 - fd) / square);
  Type log_msy = log_m + log(1 - variance * n / (2 * fd * (2 - fd)));
  vector<Type> log_b_over_bmsy(years), log_f_over_fmsy(years);
  for (int year = 0; year < years; year++) {
    log_b_over_bmsy(year) = log_b((year + 1) * steps - 1) - log_bmsy;
    log_f_over_fmsy(year) = log_f((year + 1) * steps - 1) - log_fmsy;
  }
  ADREPORT(r);
  ADREPORT(log_bmsy);
  ADREPORT(log_fmsy);
  ADREPORT(log_msy);
  ADREPORT(log_b_over_bmsy);
  ADREPORT(log_f_over_fmsy);
  return nll;
}
