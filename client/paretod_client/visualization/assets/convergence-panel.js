// How the search improved: the hypervolume, an indicator, or the only objective, against evaluations.

import { axis, createChart, literal } from "./chart.js";
import { card, dropdown, el, fillOnChange } from "./dom.js";
import { shortened } from "./format.js";

/** Each has a name, and its value in a frame. */
function measuresOf({ objectives, frames }) {
  const feasible = frames.findLast((frame) => frame.feasible);
  const share = {
    name: "feasible share",
    of: (frame) => frame.feasibleShare,
    hint: "The share of the population that meets every constraint.",
  };
  if (!feasible) return [];
  const whereFeasible = (read) => (frame) => (frame.feasible ? (read(frame) ?? null) : null);
  const volume = feasible.estimated ? "hypervolume (estimated)" : "hypervolume";
  const main =
    objectives.length === 1
      ? { name: objectives[0].name, of: whereFeasible((frame) => frame.points[0]?.[0]), hint: "The best value so far." }
      : {
          name: volume,
          of: whereFeasible((frame) => frame.hypervolume),
          hint: "The volume that the front dominates. It levels off as the search settles.",
        };
  const indicators = Object.keys(feasible.indicators)
    .filter((name) => name !== "hypervolume")
    .sort();
  return [
    main,
    ...indicators.map((name) => ({ name, of: whereFeasible((frame) => frame.indicators[name]), hint: "" })),
    ...(frames.some((frame) => frame.feasibleShare < 1) ? [share] : []),
  ];
}

export function convergencePanel(state) {
  let [chosen, drawn] = [0, []];
  const [tools, hint] = [el("div"), el("p.hint")];

  function figure(colours) {
    const { frames, frame } = state;
    const measure = measuresOf(state)[chosen] ?? measuresOf(state)[0];
    const isSparse = frames.length < 10 && frames.at(-1).generation >= 2 * frames.length;
    hint.textContent =
      measure.hint +
      (isSparse ? ` Only ${frames.length} generations were recorded; a job with snapshot_every records more.` : "");
    const trace = (some, more) => ({
      x: some.map(({ evaluations }) => evaluations),
      y: some.map(measure.of),
      hovertemplate: "%{y:.6g} after %{x:,} evaluations<extra></extra>",
      ...more,
    });
    const data = [
      trace(frames, {
        mode: frames.length < 30 ? "lines+markers" : "lines",
        line: { color: colours.accent, width: 2 },
      }),
      trace(frame ? [frame] : [], { mode: "markers", marker: { color: colours.choice, size: 11 } }),
    ];
    const yaxis = axis(literal(shortened(measure.name, 24)), colours, { nticks: 6 });
    return { data, layout: { xaxis: axis("evaluations", colours, { nticks: 5 }), yaxis, dragmode: false } };
  }

  const chart = createChart("Convergence", figure);
  const element = card("convergence", "Convergence", tools, chart.element, hint);

  function update() {
    element.hidden = state.frames.length < 2 || !state.frames.some((frame) => frame.feasible);
    if (drawn[0] === state.frames && drawn[1] === state.frame) return;
    drawn = [state.frames, state.frame];
    const names = measuresOf(state).map(({ name }, place) => [place, shortened(name, 24)]);
    fillOnChange(
      tools,
      names,
      () => names.length > 1 && dropdown("Measure", names, chosen, (place) => ((chosen = +place), chart.redraw())),
    );
    chart.redraw();
  }
  return { element, update, destroy: chart.destroy };
}
