# How to divide savings among five funds: safe, or profitable? The figures are made up.
problem:
  formula:
    variables:
      # bonds, property, home shares, foreign shares, gold; no more than half in any one
      - {name: share, size: 5, real: {lower: 0, upper: 0.5}}
    data:   # in percent a year
      expected: [2.5, 5.0, 7.0, 8.5, 3.5]
      volatility: [4, 11, 15, 20, 14]
      correlation:
        - [1.0, 0.2, 0.1, 0.0, 0.1]
        - [0.2, 1.0, 0.5, 0.4, 0.1]
        - [0.1, 0.5, 1.0, 0.7, -0.1]
        - [0.0, 0.4, 0.7, 1.0, 0.0]
        - [0.1, 0.1, -0.1, 0.0, 1.0]
    definitions:
      - covariance = outer(volatility, volatility) * correlation
    objectives:
      - {name: risk, minimize: sqrt(share @ covariance @ share)}
      - {name: gain, maximize: expected @ share}
    constraints:
      - sum(share) == 1
