"""Stands in for a simulation: it reads a point as JSON, and prints the objectives and then the constraint."""

import json
import sys

point = json.load(sys.stdin)
mass = point["thickness"] * (10 + point["ribs"])
stiffness = point["thickness"] ** 2 * (1 + point["ribs"])
print("meshing and solving")
print(mass, stiffness, mass - 40)
