# A ribbed panel that a program evaluates:
#   paretod solve examples/simulator/panel.yaml --run 'python examples/simulator/panel.py' --parallel 2
problem:
  external:
    variables:
      - {name: thickness, real: {lower: 0.5, upper: 4}}
      - {name: ribs, integer: {lower: 0, upper: 8}}
    objectives:
      - {name: mass}
      - {name: stiffness, direction: maximize}
    constraints: 1
stop: {evaluations: 30}
seed: 1
