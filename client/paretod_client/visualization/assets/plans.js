// A solution of a planning model by the planner's own names: the tables of `Result.plan`.

import { valuesAt } from "./variables.js";

// Shipments below this share of the largest are rounding.
const NEGLIGIBLE = 1e-9;

function table(title, columns, keep = () => true) {
  const given = Object.entries(columns).filter(([, cells]) => cells);
  const rows = given[0][1].map((_, row) => given.map(([, cells]) => cells[row]));
  return { title, columns: given.map(([name]) => name), rows: rows.filter((_, row) => keep(row)) };
}

function siteTables(model, plan, details, siteColumns, servedColumns) {
  const counts = model.facilities.map(() => 0);
  for (const site of plan) counts[site]++;
  const isOpen = (site) => (details.open ?? counts)[site];
  return [
    table("facilities", { facility: model.facilities, ...siteColumns(counts) }, isOpen),
    table("assignments", servedColumns(plan.map((site) => model.facilities[site]))),
  ];
}

const facilityLocation = (model, plan, details) =>
  siteTables(
    model,
    plan,
    details,
    (stores) => ({ load: details.loads, capacity: model.capacity, stores, max_stores: model.max_stores }),
    (facility) => ({ store: model.stores, facility, demand: model.demand }),
  );

const queueingLocation = (model, plan, details) =>
  siteTables(
    model,
    plan,
    details,
    (customers) => ({ customers, utilization: details.utilization, time_in_system: details.time_in_system }),
    (facility) => ({ customer: model.customers, facility }),
  );

function transportation(model, amounts, details, { shape, objectives, point }) {
  const axes = ["origin", "destination", "conveyance"].slice(0, shape.length);
  const threshold = NEGLIGIBLE * amounts.reduce((a, b) => Math.max(a, b));
  const strides = shape.map((_, axis) => shape.slice(axis + 1).reduce((a, b) => a * b, 1));
  const route = (place) => axes.map((name, axis) => model[`${name}s`][Math.floor(place / strides[axis]) % shape[axis]]);
  const shipments = amounts.flatMap((amount, place) =>
    Math.abs(amount) > threshold ? [[...route(place), amount]] : [],
  );
  const intervals = objectives.map(({ name }, place) => {
    const [lower, upper] = details.objective_intervals[name];
    return [name, lower, point[place], upper];
  });
  return [
    { title: "shipments", columns: [...axes, "amount"], rows: shipments },
    { title: "objectives", columns: ["objective", "lower", "value", "upper"], rows: intervals },
  ];
}

const TABLES = { facility_location: facilityLocation, queueing_location: queueingLocation, transportation };

/** Empty for other problems. */
export function planTables(front, objectives, row) {
  const [tables, variable] = [TABLES[front.model?.kind], front.variables[0]];
  if (!tables || !variable) return [];
  const context = { shape: variable.shape, objectives, point: front.points[row] };
  return tables(front.model, valuesAt(variable, row), front.details[row] ?? {}, context);
}
