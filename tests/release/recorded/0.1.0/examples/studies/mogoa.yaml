# MOGOA against its rivals on ZDT and on the CEC 2009 problems, with the MOGOA paper's measures.
# The UF problems take 300,000 evaluations a run, and so most of the time.
problems:
  - zdt1
  - zdt2
  - zdt3
  - zdt1_linear
  - zdt_three
  - {benchmark: {name: uf1}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf2}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf3}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf4}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf5}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf6}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf7}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf8}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf9}, stop: {evaluations: 300000}}
  - {benchmark: {name: uf10}, stop: {evaluations: 300000}}
algorithms: [mogoa, mopso, moead, nsga2, moda, moalo]
population: 100
stop: {evaluations: 10000}
seeds: 10
indicators: [igd, igd_root_of_squares, spacing, maximum_spread]
