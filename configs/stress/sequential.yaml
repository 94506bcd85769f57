name: stress/sequential
description: >
  Stopping at a coarse precision on a busy queue. A run stops soonest when it happens to be calm, so that
  its mean and its variance are both too low.
seed: 1
replications: 1000
confidence: 0.95

let: {stop: {precision: 0.3}}
generator: {type: mm1, load: 0.9, measures: [delay]}
warmup: 5000
estimators:
  - {type: bbm, stop: $stop}
  - {type: mbm, stop: $stop}
  - {type: s20, stop: $stop}
  - {type: s100, stop: $stop}
  - {type: auto, stop: $stop}

tables:
  - {title: At the stop, show: [coverage, observations, warning_rate, second_opinion_rate, silent_miss_rate], layout: long}
