problem:
  formula:
    variables:
      - {name: share, size: 3, real: {lower: 0, upper: 1}}
      - {name: route, size: 3, permutation: {}}
      - {name: van, choice: {labels: [small, large]}}
    data:
      margin: [4, 7, 9]
      km: [[0, 12, 30], [12, 0, 21], [30, 21, 0]]
      fuel: [0.08, 0.13]
    definitions:
      - distance = sum(km[route[:-1], route[1:]])
    objectives:
      - {name: profit, maximize: "dot(margin, sqrt(share)) * (1 + van)"}
      - {name: litres, minimize: "distance * fuel[van] + 5 * share[2]"}
    constraints:
      - sum(share) == 1
      - 0.1 <= share <= 0.6
