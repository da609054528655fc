# GDE3 against NSGA-II on three random networks, as in the facility location paper: no heuristics, and rounded genes.
# The sweeps are its experiments on population, crossover rate and generations. It used 100 seeds.
problems:
  - {name: 5 x 30, facility_location: {generated: {data_set: 1, seed: 1}, heuristics: false}}
  - {name: 20 x 500, facility_location: {generated: {data_set: 2, seed: 1}, heuristics: false}}
  - {name: 50 x 1000, facility_location: {generated: {data_set: 3, seed: 1}, heuristics: false}}
algorithms:
  - {gde3: {f: 0.7}, sweep: {cr: [0.3, 0.7, 0.9]}}
  - {nsga2: {}, sweep: {crossover_probability: [0.3, 0.7, 0.9]}}
  - {gde3: {f: 0.7, cr: 0.7}, sweep: {population: [200, 500]}}
  - {nsga2: {crossover_probability: 0.7}, sweep: {population: [200, 500]}}
  - {gde3: {f: 0.7, cr: 0.7}, sweep: {generations: [200, 500]}}
  - {nsga2: {crossover_probability: 0.7}, sweep: {generations: [200, 500]}}
population: 100
stop: {generations: 100}
seeds: 10
indicators: [hypervolume, spacing, solution_count]
