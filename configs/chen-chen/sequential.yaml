name: chen-chen
description: >
  Chen and Chen's sequential regenerative intervals at 90%. The paper names neither its measures nor its
  first number of cycles; both are reconstructions, as are the inventory's first cycle and the whole
  central-server model.
seed: 1
replications: 1000
confidence: 0.9

factors:
  model:
    mm1:
      generator: {type: mm1, load: $setting, measures: [delay, queue_length, utilization]}
      min_cycles: 200
    tandem:
      generator:
        type: tandem
        loads: $setting
        measures: [delay_1, delay_2, time_in_system, utilization_1, utilization_2]
      min_cycles: 200
    priority:
      generator: {type: priority, load: $setting, measures: [time_in_system_1, time_in_system_2, utilization]}
      min_cycles: 200
    central_server:
      generator: {type: central_server, jobs: 7, rates: $setting, routing: $setting}
      min_cycles: 10
    inventory:
      generator:
        type: inventory
        demand: $setting
        measures: [cost, holding_cost, order_quantity]
        record_initial_state: true  # inferred from the published run lengths
      min_cycles: 5
  precision: &precisions [0.3, 0.2, 0.15, 0.1, 0.075, 0.05]

points:
  - {model: mm1, setting: 0.5, precision: *precisions}
  - {model: mm1, setting: 0.7, precision: *precisions}
  - {model: mm1, setting: 0.9, precision: *precisions}
  - {model: tandem, setting: [0.5, 0.5], precision: 0.1}
  - {model: tandem, setting: [0.7, 0.75], precision: 0.1}
  - {model: tandem, setting: [0.9, 0.9], precision: 0.1}
  - {model: priority, setting: 0.5, precision: 0.1}
  - {model: priority, setting: 0.7, precision: 0.1}
  - {model: priority, setting: 0.9, precision: 0.1}
  - {model: central_server, setting: [0.5, 0.5], precision: 0.1}
  - {model: central_server, setting: [0.9, 0.1], precision: 0.1}
  - {model: inventory, setting: 18, precision: *precisions}
  - {model: inventory, setting: 25, precision: *precisions}

generator: $model.generator
estimators:
  - {label: bonferroni, type: regenerative, region: bonferroni,
     stop: &bonferroni {rule: bonferroni, precision: $precision, min_cycles: $model.min_cycles}}
  - {label: hotelling at bonferroni, type: regenerative, region: hotelling, stop: *bonferroni}
  - {label: roy_bose, type: regenerative, region: roy_bose,
     stop: &roy_bose {rule: roy_bose, precision: $precision, min_cycles: $model.min_cycles}}
  - {label: hotelling at roy_bose, type: regenerative, region: hotelling, stop: *roy_bose}

effects: {by: model, factors: [setting, precision]}

published:
  file: tables.csv
  source: Chen and Chen, Tables 4-1 to 5-5
  replications: 100
  figures:
    - {column: interval_coverage, quantity: coverage, estimator: "{rule}"}
    - {column: hotelling_coverage, quantity: coverage, estimator: "hotelling at {rule}"}
    - {column: observations, sd: observations_sd, estimator: "{rule}"}
    - {column: observations_sd, estimator: "{rule}"}
    - {column: cycles, sd: cycles_sd, estimator: "{rule}"}
    - {column: cycles_sd, estimator: "{rule}"}
  remarks:
    - where: {model: inventory}
      reason: >-
        The first cycle was fitted to the published run lengths. They do not determine the two quieter
        measures, on which the ellipsoid depends.
    - where: {model: central_server}
      comparable: false
      reason: No number of jobs gives the paper's 25 observations a cycle, so this central server is another one.
    - where: {model: [mm1, tandem, priority]}
      reason: The measures and the first number of cycles are reconstructions, and run lengths depend on both.

tables:
  - &paper_layout
    title: "Table 4-1: M/M/1"
    where: {model: mm1, precision: 0.1}
    layout: transposed
    stars: 100
    lines:
      - {label: Bonferroni coverage, estimator: bonferroni, quantity: coverage}
      - {label: "[B] Hotelling coverage", estimator: hotelling at bonferroni, quantity: coverage}
      - {label: "[B] observations", estimator: bonferroni, quantity: observations}
      - {label: "    standard deviation", estimator: bonferroni, quantity: observations_sd}
      - {label: "[B] cycles", estimator: bonferroni, quantity: cycles}
      - {label: "    standard deviation", estimator: bonferroni, quantity: cycles_sd}
      - {label: Roy-Bose coverage, estimator: roy_bose, quantity: coverage}
      - {label: "[R] Hotelling coverage", estimator: hotelling at roy_bose, quantity: coverage}
      - {label: "[R] observations", estimator: roy_bose, quantity: observations}
      - {label: "    standard deviation", estimator: roy_bose, quantity: observations_sd}
      - {label: "[R] cycles", estimator: roy_bose, quantity: cycles}
      - {label: "    standard deviation", estimator: roy_bose, quantity: cycles_sd}
      - {label: Seconds a replication, estimator: roy_bose, quantity: total_seconds}
  - {<<: *paper_layout, title: "Table 4-2: tandem queue", where: {model: tandem}}
  - {<<: *paper_layout, title: "Table 4-3: priority queue", where: {model: priority}}
  - {<<: *paper_layout, title: "Table 4-4: central server", where: {model: central_server}}
  - {<<: *paper_layout, title: "Table 4-5: (s, S) inventory", where: {model: inventory, precision: 0.1}}
  - {<<: *paper_layout, title: "Table 5-1: M/M/1 at load 0.5", where: {model: mm1, setting: 0.5}}
  - {<<: *paper_layout, title: "Table 5-2: M/M/1 at load 0.7", where: {model: mm1, setting: 0.7}}
  - {<<: *paper_layout, title: "Table 5-3: M/M/1 at load 0.9", where: {model: mm1, setting: 0.9}}
  - {<<: *paper_layout, title: "Table 5-4: inventory at demand 18", where: {model: inventory, setting: 18}}
  - {<<: *paper_layout, title: "Table 5-5: inventory at demand 25", where: {model: inventory, setting: 25}}

claims:  # section 5. The paper's own test passes a coverage of 0.851 or more.
  - {claim: At precision 0.1 the Bonferroni intervals pass the paper's test., quantity: coverage,
     where: &usual {precision: 0.1, model: [mm1, tandem, priority, inventory]},  # our central server is another
     of: bonferroni, greater_than: 0.851}
  - {claim: At precision 0.1 the Roy-Bose intervals cover over 0.95 on average., quantity: coverage,
     where: *usual, average: true, of: roy_bose, greater_than: 0.95}
  - {claim: Roy-Bose needs a longer run than Bonferroni., quantity: observations,
     where: *usual, of: roy_bose, greater_than: bonferroni}
  - {claim: Roy-Bose covers more often than Bonferroni., quantity: coverage,
     where: *usual, average: true, of: roy_bose, greater_than: bonferroni}
  - &ellipsoid
    claim: The ellipsoid covers less often than the intervals from the same run.
    quantity: coverage
    where: *usual
    average: true
    of: hotelling at bonferroni
    less_than: bonferroni
  - {<<: *ellipsoid, of: hotelling at roy_bose, less_than: roy_bose}
  - claim: In the three queues the ellipsoids pass the paper's test on average.
    quantity: coverage
    where: {model: [mm1, tandem, priority], precision: 0.1}
    average: true
    of: [hotelling at bonferroni, hotelling at roy_bose]
    greater_than: 0.851
  - claim: For M/M/1 a finer precision gives a higher coverage.
    quantity: coverage
    where: {model: mm1, precision: 0.05}
    average: true
    of: [bonferroni, hotelling at bonferroni, roy_bose, hotelling at roy_bose]
    greater_than: {at: {precision: 0.3}}
  - claim: A finer precision takes a longer run.
    quantity: observations
    where: {precision: 0.05}
    of: bonferroni
    greater_than: {at: {precision: 0.1}}
  - claim: For the inventory the intervals pass the paper's test at every precision.
    quantity: coverage
    where: {model: inventory}
    of: [bonferroni, roy_bose]
    greater_than: 0.851
