// Which points of a large front are drawn. Each function gives positions in a list of points.

import { extent, sampled } from "./format.js";

const FINEST_GRID = 256;

export const evenly = (points, most) => sampled([...points.keys()], most);

/**
 * One point for each cell of the finest grid that leaves at most `most`. Unlike a sample, this keeps every outlier and
 * shows every gap. `zoom` has the range on view of each of the two columns, or null for all.
 */
export function onePerCell(points, most, columns, zoom) {
  const ranges = columns.map((column, side) => zoom[side] ?? extent(points, column));
  const share = (place, side) =>
    (points[place][columns[side]] - ranges[side][0]) / (ranges[side][1] - ranges[side][0]) || 0;
  const isOnView = (place) => zoom.every((range, side) => !range || Math.abs(share(place, side) - 0.5) <= 0.5);
  let kept = [...points.keys()];
  if (kept.length > most) kept = kept.filter(isOnView);
  // A front is sorted, so its last point in each cell would lie at the cell's edge, and they would form stripes.
  const scrambled = (place) => Math.imul(place, 0x9e3779b1);
  kept.sort((a, b) => scrambled(a) - scrambled(b));
  for (let cells = FINEST_GRID; kept.length > most; cells /= 2) {
    const cellOf = (place) => Math.floor(cells * share(place, 0)) * (cells + 1) + Math.floor(cells * share(place, 1));
    kept = [...new Map(kept.map((place) => [cellOf(place), place])).values()];
  }
  return kept.sort((a, b) => a - b);
}
