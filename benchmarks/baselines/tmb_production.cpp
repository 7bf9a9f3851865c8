// Schaefer's model in continuous time (Prager), with lognormal indices whose log-scale sd is 1.
// Each catchability has a closed form, which leaves four parameters.
#include <TMB.hpp>

// (exp(x) - 1) / x, by its series where the quotient would lose digits.
template <class Type>
Type exprel(Type x) {
  Type square = x * x, small = 1e-6;
  Type safe = CppAD::CondExpLt(square, small, Type(1), x);
  Type series = 1 + x * (0.5 + x * (1.0 / 6 + x / 24));
  return CppAD::CondExpLt(square, small, series, (exp(safe) - 1) / safe);
}

// The F that takes this catch: three Newton steps from the harvest rate reach rounding error.
template <class Type>
Type f_for_catch(Type r, Type depletion, Type share_of_k) {
  Type f = share_of_k / depletion;
  for (int step = 0; step < 3; step++) {
    Type net = r - f, crowding = 1 + r * depletion * exprel(net);
    Type mean_depletion = log(crowding) / r;
    Type exprel_slope = 0.5 + net * (1.0 / 3 + net * (1.0 / 8 + net * (1.0 / 30 + net / 144)));
    Type slope = mean_depletion - f * depletion * exprel_slope / crowding;
    f -= (f * mean_depletion - share_of_k) / slope;
  }
  return f;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(catches);
  DATA_INTEGER(unrecorded);  // so many first years have the catch c0
  DATA_VECTOR(log_index);    // an element for each observation
  DATA_IVECTOR(year);
  DATA_IVECTOR(series);
  DATA_VECTOR(points);  // in each series
  DATA_VECTOR(prior_sd);
  DATA_VECTOR(prior_centre);
  DATA_UPDATE(prior_centre);  // so that one tape can serve a whole grid of priors
  PARAMETER_VECTOR(x);        // the logs of k, r, initial depletion and c0

  // k is log-uniform and the others lognormal, as densities of the parameters, not of their logs.
  Type nll = x.sum();
  for (int i = 1; i < 4; i++) nll -= dnorm(x(i), prior_centre(i - 1), prior_sd(i - 1), true);

  Type k = exp(x(0)), r = exp(x(1)), now = exp(x(2)), c0 = exp(x(3));
  int years = catches.size();
  vector<Type> depletion(years), f(years);
  for (int t = 0; t < years; t++) {
    depletion(t) = now;
    f(t) = f_for_catch(r, now, (t < unrecorded ? c0 : catches(t)) / k);
    Type growth = exprel(r - f(t));
    now *= (1 + (r - f(t)) * growth) / (1 + r * now * growth);
  }

  vector<Type> log_depletion = log(depletion), log_q(points.size());
  vector<Type> residual = log_index - log_depletion(year);
  log_q.setZero();
  for (int i = 0; i < residual.size(); i++) log_q(series(i)) += residual(i);
  log_q /= points;
  residual -= log_q(series);
  nll += (residual * residual).sum() / 2;

  vector<Type> b = k * depletion, b_over_bmsy = Type(2) * depletion, f_over_fmsy = f * (2 / r);
  vector<Type> q = exp(log_q) / k;
  Type msy = r * k / 4;
  ADREPORT(k);
  ADREPORT(r);
  ADREPORT(msy);
  ADREPORT(b_over_bmsy);
  ADREPORT(f_over_fmsy);
  ADREPORT(b);
  ADREPORT(f);
  ADREPORT(q);
  return nll;
}
