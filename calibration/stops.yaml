# The processes on which the stop of `auto` is fitted. None is in configs/test-bed.
AR(0.98) from 10 sd: {type: varma, ar: [0.98], mean: 50, start: 0}
AR(0.99) from 3 sd: {type: varma, ar: [0.99], mean: 30, start: 51}
AR(0.97) to lognormal: {type: transformed, source: {type: varma, ar: [0.97]}, margin: lognormal}
AR(0.98) to Pareto 2.5: {type: transformed, source: {type: varma, ar: [0.98]}, margin: pareto, shape: 2.5}
M/M/1 0.6: {type: mm1, load: 0.6, measures: [delay]}
M/M/1 0.85: {type: mm1, load: 0.85, measures: [delay]}
M/M/1 0.75 from 200: {type: mm1, load: 0.75, initial_customers: 200, measures: [delay]}
M/M/1 0.83 from 50: {type: mm1, load: 0.83, initial_customers: 50, measures: [delay]}
M/E2/1 0.75 LCFS: {type: mg1, load: 0.75, service: erlang, discipline: lcfs, measures: [delay]}
M/G/1 0.7 lognormal: {type: mg1, load: 0.7, service: lognormal, cv: 1.2, measures: [delay]}
M/H2/1 0.6 cv 2.5: {type: mg1, load: 0.6, service: hyperexponential, cv: 2.5, measures: [delay]}
M/M/3 0.8: {type: mmc, load: 0.8, servers: 3, measures: [delay]}
three stations 0.7: {type: tandem, loads: [0.7, 0.7, 0.7], measures: [delay]}
three states: {type: markov_chain, transition: [[0.97, 0.03, 0], [0.02, 0.96, 0.02], [0, 0.05, 0.95]], values: [0, 2, 9]}
