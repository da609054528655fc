// The offline report: the explorer, on a result that is embedded in the page.

import { neutralPriorities, onSliderScale } from "./address.js";
import { el, fill } from "./dom.js";
import { createExplorer } from "./explorer.js";
import { factsOf, findings } from "./findings.js";
import { extent } from "./format.js";
import { rank } from "./topsis.js";

// JSON has no infinity, so the report spells one as {"float": "Infinity"}.
const revived = (_, value) => (typeof value?.float === "string" ? Number(value.float) : value);
const data = JSON.parse(document.getElementById("data").textContent, revived);
const { objectives, front } = data;

/** A choice does not record its bounds or its normalization, so they are recovered from whom it ranked, and how. */
function givenBy({ weights, scores, ranks, notices }) {
  const rows = [...ranks.keys()].filter((row) => ranks[row]);
  const bounds = objectives.map((_, column) => {
    const all = extent(front.points, column);
    return extent(
      rows.map((row) => front.points[row]),
      column,
    ).map((limit, side) => (limit === all[side] ? null : limit));
  });
  const priorities = { ...neutralPriorities(objectives), bounds, ...(weights && { weights: onSliderScale(weights) }) };
  const misfit = (minMax) =>
    rank(front.points, objectives, { ...priorities, minMax }).scores.reduce(
      (sum, score, row) => sum + Math.abs(score - scores[row]),
      0,
    );
  priorities.minMax = Boolean(weights) && misfit(true) < misfit(false) - 1e-9;
  const ranking = { rows, scores, order: [...rows].sort((a, b) => ranks[a] - ranks[b]) };
  return { priorities, ranking, notices, isKnee: !weights };
}

let explorer;

function show() {
  explorer?.destroy();
  explorer = createExplorer(objectives, { given: data.choice && givenBy(data.choice) });
  const facts = el("p.facts", {}, factsOf(data.summary).join(" · "));
  fill(document.getElementById("report"), facts, findings(data, data.summary.evaluations), explorer.element);
  explorer.showFront(front);
  explorer.showFrames(data.frames);
}

addEventListener("hashchange", show);
show();
