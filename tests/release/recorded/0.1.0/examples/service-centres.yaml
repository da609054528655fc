# Six districts send groups of visitors to service centres, where they queue. Rates are per hour, times in hours.
problem:
  queueing_location:
    customers: [north, harbour, market, campus, mill, south]
    facilities: [A, B, C, D]
    arrival_rate: [2, 1.5, 3, 2.5, 1, 2]
    batch_mean: [2, 3, 1.5, 2, 4, 1]
    batch_second_moment: [6, 11, 3, 5, 20, 1]
    service_rate: [14, 20, 11, 17]
    opening_cost: [40, 65, 30, 50]
    travel_time:
      - [0.1, 0.4, 0.6, 0.7]
      - [0.3, 0.1, 0.5, 0.6]
      - [0.3, 0.2, 0.3, 0.3]
      - [0.4, 0.5, 0.1, 0.4]
      - [0.6, 0.3, 0.4, 0.2]
      - [0.8, 0.6, 0.3, 0.1]
    max_utilization: 0.95
    budget: 160
stop: {generations: 100}
seed: 1
