// A weight and two bounds for each objective.

import { neutralPriorities } from "./address.js";
import { button, card, dropdown, el, fillOnChange, labelled, notice } from "./dom.js";
import { extent, formatted, percent, sense } from "./format.js";
import { narrowRanges } from "./narrow-ranges.js";
import { sharesOf } from "./topsis.js";

function objectiveControls(state, actions, objective, column) {
  const replaced = (name, value) => actions.setPriorities({ [name]: state.priorities[name].with(column, value) });
  const slider = el("input", { type: "range", min: 0, max: 100, "aria-label": `Weight of ${objective.name}` });
  slider.addEventListener("input", () => replaced("weights", slider.valueAsNumber));
  const limitIn = (input) => (Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : null);
  const limits = ["at least", "at most"].map((side) =>
    el("input", {
      type: "number",
      step: "any",
      "aria-label": `${objective.name} ${side}`,
      oninput: () => replaced("bounds", limits.map(limitIn)),
    }),
  );
  const share = el("span.share");
  const element = el(
    "div.priority",
    {},
    el(
      "div.name",
      {},
      el("strong", { title: objective.name }, objective.name),
      el("span.muted", {}, sense(objective)),
      share,
    ),
    slider,
    el("div.limits", {}, labelled("from", limits[0]), labelled("to", limits[1])),
  );

  function update() {
    const { weights, bounds } = state.priorities;
    slider.value = weights[column];
    share.textContent = percent(sharesOf(weights)[column] || 0);
    slider.setAttribute("aria-valuetext", `${share.textContent} of the weight`);
    const range = extent(state.front.points, column);
    limits.forEach((input, side) => {
      input.placeholder = formatted(range[side], state.digits[column]).replaceAll(",", "");
      // What is being typed, such as "1e" or "0.", is left alone.
      if (limitIn(input) !== bounds[column][side]) input.value = bounds[column][side] ?? "";
    });
  }
  return { element, update };
}

function remarksOn({ front, objectives, priorities, ranking, given }) {
  if (given) return given.notices;
  if (!ranking.rows.length) return ["No solution is within these bounds."];
  if (!ranking.order.length) return ["Give at least one objective a weight above 0."];
  const found = !priorities.minMax && narrowRanges(front.points, objectives, priorities.weights, ranking);
  if (!found) return [];
  return [
    `The weight of ${found.names.join(" and of ")} counts for little here, because vector normalization discounts ` +
      `values that vary little for their size. Min-max would choose solution ${found.minMaxBest}.`,
  ];
}

export function prioritiesPanel(state, actions) {
  const controls = state.objectives.map((objective, column) => objectiveControls(state, actions, objective, column));
  const kinds = [
    ["vector", "vector"],
    ["min-max", "min-max"],
  ];
  const normalization = dropdown("Normalization", kinds, "vector", (kind) =>
    actions.setPriorities({ minMax: kind === "min-max" }),
  );
  const remarks = el("div", { role: "status" });
  const element = card(
    "priorities",
    "What matters to you",
    button("Reset", () => actions.setPriorities(neutralPriorities(state.objectives))),
    el("p.hint", {}, "Slide to weigh the objectives. Type bounds, or drag on the chart, to rule solutions out."),
    el(
      controls.length > 3 ? "div.many" : "div",
      {},
      controls.map((control) => control.element),
    ),
    labelled("Normalization", normalization),
    remarks,
  );

  function update() {
    element.hidden = !state.isRanked;
    if (element.hidden) return;
    for (const control of controls) control.update();
    const kind = state.priorities.minMax ? "min-max" : "vector";
    if (normalization.value !== kind) normalization.value = kind;
    const texts = remarksOn(state);
    fillOnChange(remarks, texts, () => texts.map((text) => notice(text)));
  }
  return { element, update };
}
