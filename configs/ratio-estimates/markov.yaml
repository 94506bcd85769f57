name: ratio-estimates/markov
description: >
  Section 4 of the paper on ratio estimates: the attribute follows a Markov chain with mean 0.4 and
  P(1 | 1) = persistence. All 2,000 periods are used, or only every tenth.
seed: 1
replications: 6000
confidence: 0.95

factors:
  persistence: [0.6, 0.85]

generator: {type: arrivals, rate: 3, probability: 0.4, persistence: $persistence}
run_length: 2000
estimators:
  - {label: adjoining, type: proportion}
  - {label: adjoining in batches, type: proportion, batches: 20}
  - {label: every tenth, type: proportion, every: 10}

tables:
  - title: The ratio of sums
    show: [bias, scaled_variance, coverage]
    layout: long
    note: Adjoining periods are correlated, so their intervals need batches.

claims:
  - {claim: The ratio of sums is unbiased., quantity: bias, of: adjoining, equal_to: 0, within: 0.005}
  - {claim: The ratio of sums is unbiased., quantity: bias, of: every tenth, equal_to: 0, within: 0.005}
  - claim: Equation 4.4 gives the variance for adjoining periods, to within 10%.
    quantity: scaled_variance
    of: adjoining
    equal_to: {theory: variance_limit}
    within: 10%
  - claim: Equation 4.4 gives the variance for every k-th period, as the paper has it, to within 10%.
    reason: Keeping every k-th period cuts the correlation across period boundaries, so the variance is smaller.
    quantity: scaled_variance
    of: every tenth
    equal_to: {theory: variance_limit}
    within: 10%
  - claim: For every k-th period the limit without correlation across periods applies, to within 10%.
    quantity: scaled_variance
    of: every tenth
    equal_to: {theory: variance_limit_spaced}
    within: 10%
