# Which depots to rent, from a planner's own tables. The figures are made up.
# Stores and depots are matched by name, so the files need not list them in one order.
problem:
  facility_location:
    demand: {file: depots/stores.csv}
    capacity: {file: depots/depots.csv, column: Capacity}
    objectives:
      - name: cost
        per_unit: {file: depots/cost.csv}
        opening: {file: depots/depots.csv, column: Rent}
      - name: co2
        per_unit: {file: depots/co2.csv}
        opening: {file: depots/depots.csv, column: Building CO2}
stop: {generations: 50}
seed: 1
