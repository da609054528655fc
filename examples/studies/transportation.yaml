# The four methods of the transportation paper, on its example at three risk attitudes.
# The last two return one plan each. `auto`, which solves it exactly, shows how far the others are from the true front.
problems:
  - {job: ../interval-transportation.yaml, sweep: {risk_attitude: [-0.5, 0, 0.5]}}
algorithms:
  - auto
  - {nsga3: {divisions: 6, crossover_probability: 0.3, mutation_probability: 0.03}, population: 50}
  - {nsga2: {crossover_probability: 0.3, mutation_probability: 0.03}, population: 200}
  - hybrid_ga: {aspiration: [0.95, 0.92, 0.85, 0.89, 0.73], shape: [-5, -10, -12, -8, -9]}
  - fuzzy_programming
stop: {generations: 200}
seeds: 10
indicators: [hypervolume, igd_plus, solution_count]
