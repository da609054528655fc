# Which energy-saving measures a school should pay for. The figures are made up.
problem:
  formula:
    variables:
      - {name: buy, size: 10, binary: {}}   # 1 or 0 for each row of the table
    data:
      price: {file: measures.csv, column: Cost}
      saving: {file: measures.csv, column: CO2 saved}
      days: {file: measures.csv, column: Days closed}
    objectives:
      - {name: cost, minimize: sum(price * buy)}
      - {name: co2_saved, maximize: sum(saving * buy)}
    constraints:
      - sum(days * buy) <= 30   # the work must fit in the summer holiday
      - buy[8] + buy[9] <= 1    # a new boiler or a heat pump, not both
      - buy[9] <= buy[3]        # the heat pump needs the loft insulated
