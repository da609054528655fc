problem:
  formula:
    variables:
      - {name: r, real: {lower: 2, upper: 6}}
      - {name: h, real: {lower: 5, upper: 20}}
    objectives:
      - {name: metal, minimize: 2 * pi * r * (r + h)}
      - {name: volume, maximize: pi * r^2 * h}
    constraints:
      - h <= 4 * r
