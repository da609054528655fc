# Who works on which day of a week: low wages, or days off as requested? The figures are made up.
problem:
  formula:
    variables:
      - {name: work, shape: [6, 7], binary: {}}   # a row for each person, a column for each day
    data:
      needed: [3, 3, 3, 4, 4, 4, 2]
      day_rate: [110, 120, 135, 150, 170, 200]
      wants_off:
        - [0, 0, 0, 0, 1, 1, 1]
        - [1, 0, 0, 1, 0, 1, 1]
        - [0, 1, 1, 0, 1, 1, 0]
        - [1, 0, 0, 1, 1, 0, 0]
        - [0, 0, 1, 0, 0, 0, 1]
        - [0, 1, 0, 0, 0, 0, 0]
    definitions:
      - days = sum(work, axis=1)   # of each person
    objectives:
      - {name: wages, minimize: day_rate @ days}
      - {name: refused_requests, minimize: sum(wants_off * work)}
    constraints:
      - sum(work, axis=0) >= needed
      - 2 <= days <= 5
      - work[:, :-3] + work[:, 1:-2] + work[:, 2:-1] + work[:, 3:] <= 3   # never four days running
