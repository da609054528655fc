problems:
  - zdt1
  - examples/welded-beam.yaml
algorithms:
  - auto
  - {name: tuned, gde3: {f: 0.4}, sweep: {cr: [0.1, 0.9]}}
stop: {evaluations: 5000}
seeds: 5
indicators: [hypervolume, igd]
