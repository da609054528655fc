// Pinned solutions side by side.

import { button, card, el } from "./dom.js";
import { planTables } from "./plans.js";
import { pinButton } from "./ranking-panel.js";
import { cell, heading, numberCell, pagedTable } from "./tables.js";
import { elementName, valuesAt } from "./variables.js";

/** A solution's variables, or its plan, as pairs of a name and a value. */
function entriesOf(front, objectives, row) {
  const [first, second] = planTables(front, objectives, row);
  if (first?.title === "shipments") return first.rows.map((cells) => [cells.slice(0, -1).join(" → "), cells.at(-1)]);
  if (first)
    return [
      ...first.rows.map(([site]) => [`facility ${site}`, "open"]),
      ...second.rows.map(([served, site]) => [`${second.columns[0]} ${served}`, site]),
    ];
  return front.variables.flatMap((variable) =>
    (valuesAt(variable, row) ?? []).map((value, place) => [elementName(variable, place), value]),
  );
}

function differences({ front, objectives, pins }) {
  const solutions = pins.map((row) => new Map(entriesOf(front, objectives, row)));
  const names = [...new Set(solutions.flatMap((solution) => [...solution.keys()]))];
  const rows = names.map((name) => [name, solutions.map((solution) => solution.get(name) ?? "–")]);
  return pins.length === 1 ? rows : rows.filter(([, values]) => values.some((value) => value !== values[0]));
}

export function comparisonPanel(state, actions) {
  const [table, hint] = [pagedTable("Pinned solutions", 20), el("p.hint")];
  const element = card("comparison", "Pinned", button("Unpin all", actions.clearPins), table.element, hint);
  let drawn = [];

  function update() {
    const { front, objectives, pins } = state;
    element.hidden = !pins.length;
    if (element.hidden || (drawn[0] === front && drawn[1] === pins)) return;
    drawn = [front, pins];
    hint.textContent =
      pins.length > 1
        ? "The best value of each objective is bold. What all have in common is left out."
        : "Pin another solution to compare the two.";
    const rest = differences(state);
    function rowAt(place) {
      if (place >= objectives.length) {
        const [name, values] = rest[place - objectives.length];
        return el("tr", {}, el("th", { scope: "row" }, name), values.map(cell));
      }
      const values = pins.map((row) => front.points[row][place]);
      const best = (objectives[place].maximize ? Math.max : Math.min)(...values);
      const cells = values.map((value) => numberCell(value, state.digits[place]));
      cells.forEach((shown, at) => shown.classList.toggle("best", pins.length > 1 && values[at] === best));
      return el("tr.objective", {}, el("th", { scope: "row" }, objectives[place].name), cells);
    }
    const headings = [
      heading("Solution"),
      pins.map((row) => heading([`#${row} `, pinButton(state, actions, row)], true)),
    ];
    table.show(headings, objectives.length + rest.length, rowAt);
  }
  return { element, update };
}
