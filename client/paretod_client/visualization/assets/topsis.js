// The ranking of SelectSolution. Every operation is in the engine's order, so that scores agree to the last bit and
// ties fall the same way.

/** Adds in the order that NumPy uses along a contiguous axis. */
function pairwiseSum(values, start = 0, count = values.length) {
  if (count > 128) {
    const half = (count >> 4) << 3;
    return pairwiseSum(values, start, half) + pairwiseSum(values, start + half, count - half);
  }
  let [total, place] = [0, 0];
  if (count >= 8) {
    const lanes = values.slice(start, start + 8);
    for (place = 8; place < count - (count % 8); place++) lanes[place % 8] += values[start + place];
    total = lanes[0] + lanes[1] + (lanes[2] + lanes[3]) + (lanes[4] + lanes[5] + (lanes[6] + lanes[7]));
  }
  for (; place < count; place++) total += values[start + place];
  return total;
}

export const least = (values) => values.reduce((a, b) => (b < a ? b : a));
export const greatest = (values) => values.reduce((a, b) => (b > a ? b : a));

export function sharesOf(weights) {
  const scaled = weights.map((weight) => weight / Math.max(...weights));
  return scaled.map((weight) => weight / pairwiseSum(scaled));
}

export function normalised(columns, minMax) {
  return columns.map((column) => {
    const largest = greatest(column.map(Math.abs)) || 1;
    const scaled = column.map((value) => value / largest);
    const squares = scaled.map((value) => value * value);
    // NumPy adds down a column row by row, unless it is the only one.
    const total = columns.length === 1 ? pairwiseSum(squares) : squares.reduce((a, b) => a + b);
    const divisor = (minMax ? greatest(scaled) - least(scaled) : Math.sqrt(total)) || 1;
    return scaled.map((value) => value / divisor);
  });
}

/** A score from 0 to 1 for each row of columns that are all minimised. */
export function closeness(columns, shares, minMax) {
  const weighted = normalised(columns, minMax).map((column, place) => column.map((value) => value * shares[place]));
  const [ideal, opposite] = [weighted.map(least), weighted.map(greatest)];
  const squares = new Float64Array(columns.length);
  function distance(row, corner) {
    for (let place = 0; place < squares.length; place++) {
      const difference = weighted[place][row] - corner[place];
      squares[place] = difference * difference;
    }
    return Math.sqrt(pairwiseSum(squares));
  }
  return weighted[0].map((_, row) => {
    const [fromBest, fromWorst] = [distance(row, ideal), distance(row, opposite)];
    return fromBest + fromWorst > 0 ? fromWorst / (fromBest + fromWorst) : 1;
  });
}

export const minimisedColumns = (points, objectives, rows) =>
  objectives.map(({ maximize }, place) => {
    const column = new Float64Array(rows.length);
    rows.forEach((row, at) => (column[at] = maximize ? -points[row][place] : points[row][place]));
    return column;
  });

/**
 * `bounds` has a pair for each objective, with null for no limit. `rows` are the positions within them, and `order` the
 * same, best first. Without a weight above 0, or a row within the bounds, `order` is empty.
 */
export function rank(points, objectives, { weights, bounds, minMax }) {
  const isWithin = (point) =>
    bounds.every(([low, high], place) => (low ?? -Infinity) <= point[place] && point[place] <= (high ?? Infinity));
  const rows = [...points.keys()].filter((row) => isWithin(points[row]));
  const scores = new Float64Array(points.length);
  if (!rows.length || !weights.some(Boolean)) return { rows, scores, order: [] };
  const found = closeness(minimisedColumns(points, objectives, rows), sharesOf(weights), minMax);
  rows.forEach((row, place) => (scores[row] = found[place]));
  return { rows, scores, order: [...rows].sort((a, b) => scores[b] - scores[a] || a - b) };
}
