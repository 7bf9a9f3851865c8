// The 2018 blacktip model. Every fleet and index spans the year and counts fish, and pups are born
// after month 5. The twelve monthly pulses are in closed form, as in jaxshark.
#include <TMB.hpp>

// What becomes of one fish that is alive at the start of the year.
template <class Type>
struct Passage {
  vector<Type> exposure, to_spawning, survival;
  Passage(const vector<Type>& natural, const vector<Type>& escaped) {
    vector<Type> month = natural * escaped, two = month * month;
    to_spawning = two * two * month;
    survival = to_spawning * to_spawning * two;
    exposure = natural * (Type(1) - survival) / (Type(1) - month);
  }
};

template <class Type>
vector<Type> per_recruit(const vector<Type>& survival) {
  int ages = survival.size();
  vector<Type> numbers(ages);
  numbers(0) = 1;
  for (int a = 1; a < ages; a++) numbers(a) = numbers(a - 1) * survival(a - 1);
  numbers(ages - 1) /= 1 - survival(ages - 1);
  return numbers;
}

// The stock under one pattern of fishing: the share of each age that a month takes, per unit of F.
template <class Type>
struct Fishery {
  vector<Type> natural, pups, pattern;
  Type r0, births, alpha;
  Type spawners;  // of the last call, as a share of the unfished
  vector<Type> catch_at_age(Type f) {
    Passage<Type> year(natural, vector<Type>(Type(1) - f * pattern));
    vector<Type> numbers = per_recruit(year.survival);
    Type spr = (numbers * year.to_spawning * pups).sum() / births;
    spawners = (alpha * spr - 1) / (alpha - 1);
    return numbers * year.exposure * pattern * (f * r0 * spawners / spr);
  }
};

template <class Type>
Type normal(const vector<Type>& errors, Type variance) {
  return (errors * errors).sum() / (2 * variance) + errors.size() * log(2 * M_PI * variance) / 2;
}

template <class Type>
Type autoregressive(const vector<Type>& deviation, Type sd, Type rho) {
  int later = deviation.size() - 1;
  vector<Type> first = deviation.head(1), steps = deviation.tail(later) - rho * deviation.head(later);
  return normal(first, sd * sd / (1 - rho * rho)) + normal(steps, sd * sd);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(m);
  DATA_VECTOR(pups);
  DATA_VECTOR(weight);
  DATA_ARRAY(selectivity);  // [age, gear]: the fleets, and then the indices
  DATA_ARRAY(log_observed);  // [year, gear]
  DATA_IARRAY(seen);
  DATA_VECTOR(cv_multiplier);  // of each gear, with its rank
  DATA_VECTOR(process);        // the sd and autocorrelation of effort, and then of recruitment
  DATA_VECTOR(prior_centre);   // lognormal: of pup survival, and of each fleet's effort
  DATA_VECTOR(prior_sd);
  DATA_VECTOR(prior_power);    // -1 for a density of the parameter, and 0 for one of its logarithm
  PARAMETER(log_r0);
  PARAMETER(log_pup_survival);
  PARAMETER(log_cv);
  PARAMETER_VECTOR(log_q);
  PARAMETER_VECTOR(recruitment_deviation);
  PARAMETER_VECTOR(log_fleet_q);
  PARAMETER_VECTOR(log_effort);
  PARAMETER_ARRAY(effort_deviation);  // [year, fleet]

  int ages = m.size(), years = recruitment_deviation.size();
  int fleets = log_effort.size(), gears = fleets + log_q.size();
  Type r0 = exp(log_r0), cv = exp(log_cv);
  vector<Type> natural = exp(-m / Type(12)), unfished = per_recruit(vector<Type>(exp(-m)));
  Type births = (unfished * exp(-m * Type(5.0 / 12)) * pups).sum();
  Type alpha = exp(log_pup_survival) * births;

  vector<Type> numbers = r0 * unfished, depletion(years), f(years), pattern(ages);
  vector<Type> squares(gears), points(gears);
  squares.setZero();
  points.setZero();
  vector<vector<Type> > taken(fleets);
  for (int t = 0; t < years; t++) {
    numbers(0) *= exp(recruitment_deviation(t));
    vector<Type> escaped(ages), f_at_age(ages);
    escaped.fill(1);
    f_at_age.setZero();
    for (int fleet = 0; fleet < fleets; fleet++) {
      Type fleet_f = exp(log_fleet_q(fleet) + log_effort(fleet) + effort_deviation(t, fleet));
      vector<Type> selected = selectivity.col(fleet).vec();
      taken(fleet) = escaped * (fleet_f * (selected / Type(12)));
      escaped -= taken(fleet);
      f_at_age += fleet_f * selected;
    }
    Passage<Type> year(natural, escaped);
    vector<Type> exposed = numbers * year.exposure;
    for (int gear = 0; gear < gears; gear++) {
      if (!seen(t, gear)) continue;
      Type error = log_observed(t, gear);
      if (gear < fleets) {
        error -= log((taken(gear) * exposed).sum());
      } else {
        error -= log_q(gear - fleets) + log((selectivity.col(gear).vec() * exposed).sum() / 12);
      }
      squares(gear) += error * error;
      points(gear) += 1;
    }
    f(t) = f_at_age(0);
    for (int a = 1; a < ages; a++) f(t) = CppAD::CondExpGt(f_at_age(a), f(t), f_at_age(a), f(t));
    if (t == years - 1) pattern = (Type(1) - escaped) / f(t);

    depletion(t) = (numbers * year.to_spawning * pups).sum() / (r0 * births);
    vector<Type> older = numbers * year.survival;
    numbers(0) = r0 * alpha * depletion(t) / (1 + (alpha - 1) * depletion(t));
    numbers.tail(ages - 1) = older.head(ages - 1);
    numbers(ages - 1) += older(ages - 1);
  }

  vector<Type> cvs = cv * cv_multiplier, variance = log(Type(1) + cvs * cvs);
  Type nll = (squares / variance + points * log(variance * Type(2 * M_PI))).sum() / 2;
  nll += autoregressive(recruitment_deviation, process(2), process(3));
  nll -= prior_power(0) * log_pup_survival +
         dnorm(log_pup_survival, prior_centre(0), prior_sd(0), true);
  for (int fleet = 0; fleet < fleets; fleet++) {
    nll += autoregressive(vector<Type>(effort_deviation.col(fleet).vec()), process(0), process(1));
    nll -= prior_power(fleet + 1) * log_effort(fleet) +
           dnorm(log_effort(fleet), prior_centre(fleet + 1), prior_sd(fleet + 1), true);
  }

  // F_MSY, by Newton's steps on central differences. TMB leaves this off the objective's tape.
  Fishery<Type> fishery = {natural, pups, pattern, r0, births, alpha};
  Type fmsy = 0.02, h = 1e-5;
  for (int step = 0; step < 7; step++) {
    vector<Type> yield(3);
    for (int i = 0; i < 3; i++) yield(i) = (fishery.catch_at_age(fmsy + (i - 1) * h) * weight).sum();
    fmsy -= h * (yield(2) - yield(0)) / (2 * (yield(2) - 2 * yield(1) + yield(0)));
  }
  Type msy = fishery.catch_at_age(fmsy).sum();
  vector<Type> b = r0 * births * depletion, b_over_bmsy = depletion / fishery.spawners;
  vector<Type> f_over_fmsy = f / fmsy;
  ADREPORT(r0);
  ADREPORT(fmsy);
  ADREPORT(msy);
  ADREPORT(b_over_bmsy);
  ADREPORT(f_over_fmsy);
  ADREPORT(b);
  ADREPORT(f);
  return nll;
}
