# A van's round from a depot at (0, 0): short, or with the heavy loads dropped early? The figures are made up.
problem:
  formula:
    variables:
      - {name: route, size: 11, permutation: {}}   # the rows of stops.csv, in the order of the visits
    data:
      place: {file: stops.csv, column: [East, North]}   # in km
      load: {file: stops.csv, column: Load}             # in kg
    definitions:
      - visited = place[route]
      - first_leg = norm(visited[0])
      - legs = norm(diff(visited, axis=0), axis=1)
      - last_leg = norm(visited[-1])
    objectives:
      - {name: km, minimize: first_leg + sum(legs) + last_leg}
      # Every load rides the first leg, and then the further legs up to its own stop.
      - {name: tonne_km, minimize: "(sum(load) * first_leg + load[route[1:]] @ cumsum(legs)) / 1000"}
