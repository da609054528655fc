// Numbers and names as people read them.

export function formatted(value, digits = 6) {
  if (typeof value !== "number") return value ?? "";
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "–" : value > 0 ? "∞" : "-∞";
  const size = Math.abs(value);
  if (size >= 1e16 || (size && size < 1e-4)) return value.toExponential(digits - 1).replace(/\.?0*e/, "e");
  const whole = Number.isInteger(value) || size >= 10 ** digits;
  return (value + 0).toLocaleString(
    "en-US",
    whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits },
  );
}

export const counted = (count, noun) => `${formatted(count)} ${noun}${count === 1 ? "" : "s"}`;

export const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${Math.round(100 * share)}%`);

export function shortened(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

export const sense = (objective) => (objective.maximize ? "max" : "min");

export function extent(points, column) {
  let [low, high] = [Infinity, -Infinity];
  for (const point of points) {
    if (point[column] < low) low = point[column];
    if (point[column] > high) high = point[column];
  }
  return [low, high];
}

/** Enough significant digits to tell apart values that lie close together, far from zero. */
export function digitsFor([low, high]) {
  const needed = Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low))) + 3;
  return Number.isFinite(needed) ? Math.min(15, Math.max(5, needed)) : 6;
}

/** At most `most` of the items, evenly spaced, with the first and the last. */
export function sampled(items, most) {
  if (items.length <= most) return items;
  return Array.from({ length: most }, (_, place) => items[Math.round((place * (items.length - 1)) / (most - 1))]);
}
