# A tonne of animal feed: cheap, or low in CO2? The figures are made up.
problem:
  formula:
    variables:
      - {name: kg, size: 6, real: {lower: 0, upper: 1000}}   # of each ingredient
    data:   # all but the stock are for one kg
      price: {file: ingredients.csv, column: Price}
      footprint: {file: ingredients.csv, column: CO2}
      protein: {file: ingredients.csv, column: Protein}
      fibre: {file: ingredients.csv, column: Fibre}
      stock: {file: ingredients.csv, column: Stock}
    objectives:
      - {name: cost, minimize: price @ kg}
      - {name: co2, minimize: footprint @ kg}
    constraints:
      - sum(kg) == 1000
      - protein @ kg >= 200
      - fibre @ kg <= 65
      - kg <= stock   # one constraint for each ingredient
