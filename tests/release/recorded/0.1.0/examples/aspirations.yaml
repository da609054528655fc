# One plan that goes as far as it can towards every goal, and at least as far as each aspiration level.
problem:
  transportation:
    origins: [mill, port]
    destinations: [north, centre, south]
    supply: [[20, 30], [25, 40]]
    demand: [15, [16, 24], [11, 20]]
    objectives:
      - {name: cost, lower: [[6, 4, 11], [8, 12, 6]], upper: [[8, 7, 13], [9, 14, 9]]}
      - {name: hours, lower: [[9, 12, 5], [4, 3, 10]]}
algorithm:
  hybrid_ga: {aspiration: [0.8, 0.7], shape: [-2, -2]}
stop: {generations: 50}
seed: 1
