name: ratio-estimates/binomial
description: >
  Section 3 of the paper on ratio estimates: Poisson arrivals in n fixed periods, each with the attribute
  independently and with probability 0.4. Periods without an arrival are dropped.
seed: 1
replications: 7000
confidence: 0.95

factors:
  rate: [2, 8]
  n: [20, 400]

generator: {type: arrivals, rate: $rate, probability: 0.4}
run_length: $n
estimators:
  - {label: ratio of sums, type: proportion}
  - {label: mean of ratios, type: proportion, form: mean_of_ratios}

tables:
  - title: The two estimators
    show: [bias, scaled_variance, coverage]
    layout: long
    note: The scaled variance is the variance times the mean number of periods kept.

claims:
  - {claim: Both estimators are unbiased., quantity: bias, of: ratio of sums, equal_to: 0, within: 0.005}
  - {claim: Both estimators are unbiased., quantity: bias, of: mean of ratios, equal_to: 0, within: 0.005}
  - claim: The ratio of sums has the smaller variance.
    quantity: variance
    of: ratio of sums
    less_than: mean of ratios
  - claim: Its variance is never below the lower bound.
    quantity: scaled_variance
    of: ratio of sums
    at_least: {theory: variance_bound}
  - claim: With many periods its variance comes within 10% of the bound.
    quantity: scaled_variance
    where: {n: 400}
    of: ratio of sums
    equal_to: {theory: variance_bound}
    within: 10%
  - claim: The variance of the mean of ratios is theta (1 - theta) E(1 / X) / n, to within 10%.
    quantity: scaled_variance
    of: mean of ratios
    equal_to: {theory: variance_mean_of_ratios}
    within: 10%
