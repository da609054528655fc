# The order of eight batches on a paint line: little cleaning, or little lateness? The figures are made up.
problem:
  formula:
    variables:
      - {name: order, size: 8, permutation: {}}   # order[0] is the batch that goes first
    data:
      hours: [3, 5, 2, 4, 6, 3, 4, 2]
      due: [22, 12, 6, 30, 20, 9, 34, 16]
      colour: [0, 0, 1, 1, 1, 2, 2, 0]   # white, red, black
      cleaning:   # hours, from the row's colour to the column's
        - [0, 1, 1]
        - [3, 0, 1]
        - [4, 2, 0]
    definitions:
      - colours = colour[order]
      - before = cleaning[roll(colours, 1), colours] * (arange(8) > 0)   # the first batch needs none
      - finish = cumsum(before + hours[order])
    objectives:
      - {name: cleaning_hours, minimize: sum(before)}
      - {name: hours_late, minimize: "sum(max(finish - due[order], 0))"}
