// When vector normalization all but ignores an objective. The rule is that of the engine's decision/narrow_ranges.py.

import { closeness, greatest, least, minimisedColumns, normalised, sharesOf } from "./topsis.js";

const [NARROW, LEAST_GAIN, ROUNDING] = [0.25, 0.1, 1e-9];

/** The objectives that count for far less than their weight, and the position that min-max would choose. Or null. */
export function narrowRanges(points, objectives, weights, { rows, order }) {
  const columns = minimisedColumns(points, objectives, rows);
  const [scaled, shares, winner] = [normalised(columns, false), sharesOf(weights), rows.indexOf(order[0])];
  const spans = scaled.map((column) => greatest(column) - least(column));
  const counted = [...spans.keys()].filter(
    (k) => shares[k] > 0 && spans[k] > ROUNDING * greatest(scaled[k].map(Math.abs)),
  );
  const total = (places, term) => places.reduce((sum, k) => sum + term(k), 0);
  const narrow = counted.filter((k) => {
    const others = counted.filter((other) => other !== k);
    return spans[k] <= (NARROW * total(others, (j) => shares[j] * spans[j])) / total(others, (j) => shares[j]);
  });
  if (!narrow.length) return null;
  const all = closeness(columns, shares, true);
  const rival = all.indexOf(greatest(all));
  const scores = closeness(
    counted.map((k) => columns[k]),
    counted.map((k) => shares[k]),
    true,
  );
  const discounted = narrow.filter((k) => scaled[k][winner] - scaled[k][rival] >= LEAST_GAIN * spans[k]);
  if (scores[rival] <= scores[winner] + ROUNDING || !discounted.length) return null;
  return { names: discounted.map((k) => objectives[k].name), minMaxBest: rows[rival] };
}
