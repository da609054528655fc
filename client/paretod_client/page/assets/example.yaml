# A tin can: use little metal, and hold a lot.
name: Tin can
labels: {kind: example}
problem:
  formula:
    variables:
      - {name: radius, real: {lower: 2, upper: 6}}
      - {name: height, real: {lower: 5, upper: 20}}
    objectives:
      - {name: metal, minimize: 2 * pi * radius * (radius + height)}
      - {name: volume, maximize: pi * radius^2 * height}
    constraints:
      - height <= 4 * radius
stop: {generations: 100}
