# MOVDO against MOSA and NSGA-II on facility location with queues, with the MOVDO paper's settings and measures.
# Its twenty instances were never published, so these two are made up. It used three runs of each.
problems:
  - ../service-centres.yaml
  - name: districts
    queueing_location:
      arrival_rate: {file: ../districts/districts.csv, column: groups per hour}
      batch_mean: {file: ../districts/districts.csv, column: group size}
      service_rate: {file: ../districts/centres.csv, column: served per hour}
      opening_cost: {file: ../districts/centres.csv, column: cost}
      travel_time: {file: ../districts/travel.csv}
algorithms:
  - {movdo: {}, population: 5, stop: {generations: 500}}
  - {mosa: {}, population: 5, stop: {generations: 500}}
  - {nsga2: {crossover_probability: 0.6}, population: 25, stop: {generations: 100}}
seeds: 10
indicators: [solution_count, mean_ideal_distance, spacing, maximum_spread, hypervolume]
