// The integrated model as scenarios/simulated_shark sets it up: two sexes, a logistic and a domed
// fleet, and a logistic survey in July. It has Stock Synthesis's hybrid F and added constants.
#include <TMB.hpp>

// Abramowitz and Stegun's 26.2.17, as in Stock Synthesis.
template <class Type>
Type normal_cdf(Type x) {
  Type u = 1 / (1 + 0.2316419 * fabs(x));
  Type series =
      0.319381530 + u * (-0.356563782 + u * (1.781477937 + u * (-1.821255978 + u * 1.330274429)));
  Type tail = exp(-x * x / 2) * u * series * 0.3989422804014327;
  return CppAD::CondExpLt(x, Type(0), tail, 1 - tail);
}

template <class Type>
Type capped(Type value, double join, double most) {
  return most + invlogit(30 * (join - value)) * (value - most);
}

template <class Type>
Type smooth_step(Type distance) {
  return invlogit(20 * distance / (1 + fabs(distance)));
}

template <class Type>
Type multinomial(vector<Type> counts, vector<Type> numbers) {
  Type size = counts.sum(), padded = 1 + 1e-7 * counts.size();
  vector<Type> observed = (counts / size + 1e-7) / padded;
  vector<Type> expected = (numbers / numbers.sum() + 1e-7) / padded;
  return size * (observed * (log(observed) - log(expected))).sum();
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(catches);        // year by fleet
  DATA_MATRIX(index);          // year by gear; 0 where there is none
  DATA_MATRIX(index_sd);
  DATA_ARRAY(length_counts);   // sex and bin, year, gear
  DATA_MATRIX(age_counts);     // sex and bin, year
  DATA_MATRIX(ageing);         // true age by bin
  DATA_VECTOR(edges);
  DATA_VECTOR(weight);
  DATA_VECTOR(pups_at_length);
  DATA_SCALAR(m);
  DATA_SCALAR(steepness);
  DATA_SCALAR(sigma_r);
  DATA_SCALAR(length_cv);
  PARAMETER(log_r0);
  PARAMETER(log_birth);
  PARAMETER_VECTOR(log_asymptote);
  PARAMETER_VECTOR(log_k);
  PARAMETER_VECTOR(log_inflection);  // of the longline and the survey
  PARAMETER_VECTOR(log_width);
  PARAMETER(log_peak);
  PARAMETER(ascending);
  PARAMETER(descending);
  PARAMETER_VECTOR(deviation);

  const int years = catches.rows(), ages = ageing.rows(), bins = edges.size(), cells = 2 * ages;
  const int fleets = 2, gears = 3, survey = 2;
  Type step = edges(1) - edges(0);
  vector<Type> midpoint = edges + step / 2;

  auto key_of = [&](int sex, Type age) {
    Type asymptote = exp(log_asymptote(sex));
    Type mean = asymptote + (exp(log_birth) - asymptote) * exp(-exp(log_k(sex)) * age);
    vector<Type> shares(bins);
    Type below = 0;
    for (int l = 0; l < bins; l++) {
      Type next = l + 1 < bins ? normal_cdf((edges(l + 1) - mean) / (length_cv * mean)) : Type(1);
      shares(l) = next - below;
      below = next;
    }
    return shares;
  };
  matrix<Type> key(cells, bins), at_length(gears, bins);
  vector<Type> pups(ages);
  for (int a = 0; a < ages; a++) {
    pups(a) = a ? (key_of(0, Type(a)) * pups_at_length).sum() : Type(0);
    for (int s = 0; s < 2; s++) key.row(s * ages + a) = key_of(s, Type(a + 0.5));
  }
  Type peak = exp(log_peak);
  Type shoulder = peak + step + (0.99 * midpoint(bins - 1) - peak - step) * invlogit(Type(-6));
  for (int l = 0; l < bins; l++) {
    for (int g = 0; g < 2; g++)
      at_length(2 * g, l) =
          invlogit(log(19.0) * (midpoint(l) - exp(log_inflection(g))) / exp(log_width(g)));
    Type up = midpoint(l) - peak, down = midpoint(l) - shoulder;
    Type rising = exp(-up * up / exp(ascending)), falling = exp(-down * down / exp(descending));
    at_length(1, l) = rising + smooth_step(up) * (1 + smooth_step(down) * (falling - 1) - rising);
  }
  vector<vector<Type>> selected(gears), landed(gears);
  for (int g = 0; g < gears; g++) {
    vector<Type> own = at_length.row(g), weighed = own * weight;
    selected(g) = key * own;
    landed(g) = key * weighed;
  }

  Type r0 = exp(log_r0), nll = 0;
  vector<Type> numbers(cells), spawning(years), recruits(years), total_f(years), f(fleets);
  for (int c = 0; c < cells; c++) numbers(c) = r0 / 2 * exp(-m * Type(c % ages));
  for (int s = 1; s <= 2; s++) numbers(s * ages - 1) /= 1 - exp(-m);
  Type unfished = (numbers.head(ages) * pups).sum();
  matrix<Type> log_stock(years, gears);

  for (int y = 0; y < years; y++) {
    spawning(y) = (numbers.head(ages) * pups).sum();
    Type spawners = spawning(y);
    recruits(y) = 4 * steepness * r0 * spawners * exp(deviation(y) - sigma_r * sigma_r / 2) /
                  ((1 - steepness) * unfished + (5 * steepness - 1) * spawners);
    numbers(0) = numbers(ages) = recruits(y) / 2;

    auto mean_numbers = [&](vector<Type> z) { return vector<Type>(numbers * (1 - exp(-z)) / z); };
    for (int g = 0; g < fleets; g++) {
      Type available = (numbers * landed(g)).sum() * exp(-m / 2);
      f(g) = -log(1 - capped(catches(y, g) / (available + 0.1 * catches(y, g)), 0.95, 0.95));
    }
    for (int iteration = 1; iteration < 4; iteration++) {
      vector<Type> fishing = f(0) * selected(0) + f(1) * selected(1);
      Type taken = (mean_numbers(m + fishing) * (f(0) * landed(0) + f(1) * landed(1))).sum();
      vector<Type> mean = mean_numbers(m + fishing * (catches.row(y).sum() / (taken + 1e-4)));
      for (int g = 0; g < fleets; g++)
        f(g) = capped(catches(y, g) / ((mean * landed(g)).sum() + 1e-4), 3.8, 4.0);
    }
    total_f(y) = f.sum();
    vector<Type> z = m + f(0) * selected(0) + f(1) * selected(1);
    vector<Type> all_year = mean_numbers(z), in_july = numbers * exp(-z / 2);

    for (int g = 0; g < gears; g++) {
      const vector<Type>& present = g == survey ? in_july : all_year;
      Type biomass = (present * landed(g)).sum();
      log_stock(y, g) = log(biomass + 1e-6);
      if (g < fleets) {
        Type residual = log(1.1 * catches(y, g) / (f(g) * biomass + 0.1 * catches(y, g))) / 0.01;
        nll += residual * residual / 2;
      }
      vector<Type> counts = length_counts.col(g).col(y), expected(2 * bins);
      if (asDouble(counts.sum()) == 0) continue;
      for (int s = 0; s < 2; s++)
        for (int l = 0; l < bins; l++) {
          Type fish = 0;
          for (int c = s * ages; c < (s + 1) * ages; c++) fish += present(c) * key(c, l);
          expected(s * bins + l) = fish * at_length(g, l);
        }
      nll += multinomial(counts, expected);
    }
    vector<Type> counts = age_counts.col(y), expected(counts.size());
    if (asDouble(counts.sum()) > 0) {
      vector<Type> caught = in_july * selected(survey);
      for (int s = 0; s < 2; s++)
        expected.segment(s * ageing.cols(), ageing.cols()) =
            ageing.transpose() * caught.segment(s * ages, ages).matrix();
      nll += multinomial(counts, expected);
    }

    vector<Type> alive = numbers * exp(-z);
    for (int c = 0; c < cells; c++) numbers(c) = c % ages ? alive(c - 1) : Type(0);
    for (int s = 1; s <= 2; s++) numbers(s * ages - 1) += alive(s * ages - 1);
  }

  for (int g = 0; g < gears; g++) {
    Type precision = 0, weighted = 0, squares = 0;
    for (int y = 0; y < years; y++) {
      if (asDouble(index(y, g)) == 0) continue;
      Type ratio = log(index(y, g)) - log_stock(y, g), own = 1 / (index_sd(y, g) * index_sd(y, g));
      precision += own;
      weighted += own * ratio;
      squares += own * ratio * ratio;
      nll += log(index_sd(y, g));
    }
    if (asDouble(precision) > 0) nll += (squares - weighted * weighted / precision) / 2;
  }
  nll += (deviation * deviation).sum() / (2 * sigma_r * sigma_r) + years * log(sigma_r);

  vector<Type> depletion = spawning / unfished;
  ADREPORT(depletion);
  ADREPORT(spawning);
  ADREPORT(recruits);
  ADREPORT(total_f);
  return nll;
}
