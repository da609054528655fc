// One solution in full: the choice, or the one that was clicked.

import { button, el, fill } from "./dom.js";
import { formatted } from "./format.js";
import { planTables } from "./plans.js";
import { pinButton } from "./ranking-panel.js";
import { valueTable } from "./tables.js";
import { elementName, sizeOf, valuesAt } from "./variables.js";

// A wider matrix is listed element by element.
const WIDEST_MATRIX = 40;

export const asWords = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

const titled = (title, columns, rows) => rows.length > 0 && [el("h3", {}, title), valueTable(title, columns, rows)];

function variableTables(front, row) {
  const present = front.variables.map((variable) => [variable, valuesAt(variable, row)]).filter(([, values]) => values);
  const isMatrix = ([{ shape }]) => shape.length === 2 && shape[1] <= WIDEST_MATRIX;
  const listed = present.filter((entry) => !isMatrix(entry));
  const elements = listed.flatMap(([variable, values]) =>
    values.map((value, place) => [elementName(variable, place), value]),
  );
  const matrices = present.filter(isMatrix).map(
    ([
      {
        name,
        shape: [, width],
      },
      values,
    ]) => {
      const rows = Array.from({ length: Math.ceil(values.length / width) }, (_, at) => [
        `${at}`,
        ...values.slice(at * width, (at + 1) * width),
      ]);
      return titled(name, ["row", ...Array.from({ length: width }, (_, column) => `${column}`)], rows);
    },
  );
  const cut = front.variables.filter(({ stride, shape }) => stride < sizeOf(shape));
  const remark = ({ name, stride, shape }) =>
    el(
      "p.hint",
      {},
      `This report keeps ${formatted(stride)} of the ${formatted(sizeOf(shape))} elements of ${name}. A saved result has all.`,
    );
  return [titled("Variables", ["Name", "Value"], elements), matrices, cut.map(remark)];
}

function compromiseTable({ compromise }, objectives) {
  const rows = objectives.map(({ name }) => [
    name,
    ...["best", "worst", "memberships", "aspiration"].map((key) => compromise[key][name]),
  ]);
  return [
    titled(
      `Goals: score ${formatted(compromise.score)}`,
      ["Objective", "Best", "Worst", "Membership", "Aspiration"],
      rows,
    ),
    compromise.estimated && el("p.hint", {}, "The best and worst values are estimates from the search."),
    !compromise.aspirations_met &&
      el("p.hint", {}, "No solution was found that meets every aspiration. This one comes nearest."),
  ];
}

function bodyOf({ front, objectives, digits }, row) {
  const figure = ({ name }, column) =>
    el(
      "div",
      {},
      el("dt", {}, name),
      el("dd", { title: front.points[row][column] }, formatted(front.points[row][column], digits[column])),
    );
  const broken = (front.details[row]?.broken_constraints ?? []).map(({ constraint, violation }) => [
    constraint,
    violation,
  ]);
  const plan = planTables(front, objectives, row).map(({ title, columns, rows }) =>
    titled(asWords(title), columns.map(asWords), rows),
  );
  return [
    el("dl.figures", {}, objectives.map(figure)),
    titled("Broken constraints", ["Constraint", "Off by"], broken),
    front.compromise && compromiseTable(front, objectives),
    plan.length ? plan : variableTables(front, row),
  ];
}

export function solutionPanel(state, actions) {
  const [header, body, footer] = [el("header"), el("div"), el("div")];
  const element = el("section.card.solution", { "aria-label": "Solution" }, header, body, footer);
  const offer = el(
    "p.hint",
    {},
    button("Show its variables", actions.holdStill),
    " The front then holds still, while the job goes on.",
  );
  footer.append(offer);
  let drawn = [];

  function update() {
    const { front, ranking, shownRow: row } = state;
    element.hidden = row === undefined;
    if (element.hidden) return;
    const isChoice = row === ranking.order[0];
    const title = !front.feasible
      ? "Least violating"
      : front.points.length === 1
        ? "The solution"
        : isChoice
          ? "The choice"
          : "Solution";
    const back =
      !isChoice &&
      ranking.order.length > 0 &&
      button("Back to the choice", () => actions.open(null), { class: "small" });
    element.classList.toggle("is-choice", isChoice);
    element.dataset.row = row;
    const isOneOfMany = front.points.length > 1;
    fill(
      header,
      el("h2", {}, title, isOneOfMany && el("span.muted", {}, ` #${row}`)),
      el("div.tools", {}, back, isOneOfMany && pinButton(state, actions, row)),
    );
    footer.hidden = !front.isMoving;
    if (drawn[0] !== front || drawn[1] !== row) fill(body, bodyOf(state, row));
    drawn = [front, row];
  }
  return { element, update };
}
