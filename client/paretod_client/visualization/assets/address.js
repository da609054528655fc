// The part of the address after "#". It holds a decision, so that one can be shared, and is never sent to a server.

const SLIDER_END = 100;

export const addressFields = () => new URLSearchParams(location.hash.slice(1));

/** Sets fields without a new entry in the browser's history. An empty value removes its field. */
export function updateAddress(changes) {
  const fields = addressFields();
  for (const [name, value] of Object.entries(changes)) value ? fields.set(name, value) : fields.delete(name);
  history.replaceState(null, "", `#${fields.toString().replaceAll("%2C", ",").replaceAll("%3A", ":")}`);
}

export const neutralPriorities = (objectives) => ({
  weights: objectives.map(() => SLIDER_END / 2),
  bounds: objectives.map(() => [null, null]),
  minMax: false,
});

/** The same ratios, within the sliders' reach. Scaling by a power of two changes no digit of the ranking. */
export function onSliderScale(weights) {
  const largest = Math.max(...weights);
  if (!largest || (largest > 5 && largest <= SLIDER_END)) return weights;
  const factor = 2 ** Math.min(1000, Math.floor(Math.log2(SLIDER_END) - Math.log2(largest)));
  return weights.map((weight) => weight * factor);
}

/** The priorities in the address, or null if it has none, with a complaint about each field that makes no sense. */
export function readPriorities(objectives) {
  const [fields, priorities, complaints] = [addressFields(), neutralPriorities(objectives), []];
  const numberOf = (text) => (text.trim() ? Number(text) : null);
  function read(name, needs, parse, isValid) {
    if (!fields.has(name)) return;
    const values = fields.get(name).split(",").map(parse);
    if (values.length === objectives.length && values.every(isValid)) priorities[name] = values;
    else
      complaints.push(
        `The ${name} in the address were left out: each of the ${objectives.length} objectives needs ${needs}.`,
      );
  }
  read("weights", "a number that is not negative", numberOf, (weight) => Number.isFinite(weight) && weight >= 0);
  const isPair = (pair) => pair.length === 2 && pair.every((limit) => limit === null || Number.isFinite(limit));
  read("bounds", "LOW:HIGH, where either may be empty", (text) => text.split(":").map(numberOf), isPair);
  const normalization = fields.get("normalization") ?? "vector";
  if (!["vector", "min-max"].includes(normalization))
    complaints.push("The normalization in the address was left out: it is vector or min-max.");
  const isGiven = ["weights", "bounds", "normalization"].some((name) => fields.has(name));
  const found = { ...priorities, weights: onSliderScale(priorities.weights), minMax: normalization === "min-max" };
  return { priorities: isGiven ? found : null, complaints };
}

export const priorityFields = ({ weights, bounds, minMax }) => ({
  weights: weights.join(","),
  bounds: bounds.flat().some((limit) => limit !== null) && bounds.map((pair) => pair.join(":")).join(","),
  normalization: minMax && "min-max",
});

export const readPins = () => [...new Set((addressFields().get("pins")?.match(/\d+/g) ?? []).map(Number))];
