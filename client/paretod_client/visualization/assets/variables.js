// A variable is {name, shape, stride, values, absent}: `stride` values for each solution, one solution after another.
// A report may keep fewer than the shape holds. `absent` lists the solutions in which the variable does not exist.

import { formatted, shortened } from "./format.js";

export const sizeOf = (shape) => shape.reduce((a, b) => a * b, 1);

/** Null where the variable does not exist. */
export const valuesAt = (variable, row) =>
  variable.absent.includes(row) ? null : variable.values.slice(row * variable.stride, (row + 1) * variable.stride);

/** Such as "x[1, 2]". */
export function elementName({ name, shape }, place) {
  const index = shape.map((length, axis) => Math.floor(place / sizeOf(shape.slice(axis + 1))) % length);
  return shape.length ? `${name}[${index.join(", ")}]` : name;
}

/** A value in a few words. */
export function briefly(variable, row, most = 4) {
  const cells = valuesAt(variable, row)
    ?.slice(0, most)
    .map((value) => shortened(formatted(value, 4), 40));
  if (!cells) return "–";
  if (!variable.shape.length) return cells[0];
  return `[${cells.join("; ")}${sizeOf(variable.shape) > most ? "; …" : ""}]`;
}
