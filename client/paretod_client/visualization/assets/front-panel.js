// The front: its picture, the choice of view, brushing, and the slider for the generations.

import { addressFields, updateAddress } from "./address.js";
import { createChart, hasWebGl } from "./chart.js";
import { button, card, dropdown, el, fill, fillOnChange, labelled } from "./dom.js";
import { counted, digitsFor, extent, formatted, shortened } from "./format.js";
import { CAPACITY, frontFigure, parallelRanges } from "./front-figures.js";
import { briefly } from "./variables.js";

const VIEWS = { scatter: "Scatter", "3d": "3D", parallel: "Parallel" };
// A front of more points is redrawn only once a slider rests, so that the slider never lags.
const [MOST_REDRAWN_AT_ONCE, REST_MS] = [300, 150];

function layersOf({ front, ranking, pins, opened, frame, trials }) {
  const layer = (role, rows) => ({ role, rows, points: rows.map((row) => front.points[row]) });
  if (frame)
    return [
      { role: "outside", points: front.points },
      { role: "inside", points: frame.points },
    ];
  const within = new Set(ranking.rows);
  const scores = ranking.order.length > 1 ? ranking.rows.map((row) => ranking.scores[row]) : null;
  return [
    { role: "trial", points: trials },
    layer(
      "outside",
      [...front.points.keys()].filter((row) => !within.has(row)),
    ),
    { ...layer("inside", ranking.rows), scores },
    layer("pinned", pins),
    layer("choice", ranking.order.slice(0, 1)),
    layer("opened", opened === null ? [] : [opened]),
  ].filter(({ points }) => points.length);
}

function legendOf(state, view) {
  const { front, ranking, frame, pins, trials } = state;
  const keys = frame
    ? [
        ["inside", `generation ${formatted(frame.generation)}`],
        ["outside", "latest front"],
      ]
    : [
        ranking.order.length > 0 && ["choice", "choice"],
        ["inside", front.feasible ? counted(ranking.rows.length, "solution") : "least violating"],
        ranking.rows.length < front.points.length && ["outside", "outside the bounds"],
        pins.length > 0 && ["pinned", "pinned"],
        trials.length > 0 && ["outside", "other trials"],
      ].filter(Boolean);
  const most = CAPACITY[view];
  const thinning =
    view === "scatter" ? "close points are drawn as one" : `an even sample of ${formatted(most)} is drawn`;
  return ranking.rows.length > most ? [...keys, ["plain", `${thinning}; all are ranked`]] : keys;
}

export function frontPanel(state, actions) {
  const { objectives } = state;
  const views = Object.keys(VIEWS).filter((name) => name !== "3d" || (objectives.length > 2 && hasWebGl()));
  const usual = objectives.length === 2 ? "scatter" : objectives.length === 3 && hasWebGl() ? "3d" : "parallel";
  let view = views.find((name) => name === addressFields().get("view")) ?? usual;
  // On a touch screen a drag has to scroll the page, until the user says otherwise.
  let drag = matchMedia("(pointer: coarse)").matches ? "" : "select";
  const axes = [0, 1, 2];
  // Another view or other axes start unzoomed, as Plotly has it.
  const viewpoint = () => `${view} ${axes}`;
  let zoomed = {};
  function scene() {
    if (zoomed.viewpoint !== viewpoint()) zoomed = { viewpoint: viewpoint(), ranges: [null, null] };
    return { objectives, axes, zoom: zoomed.ranges, layers: layersOf(state), bounds: state.priorities.bounds };
  }

  /** Zooming in brings out the points that were drawn as one. */
  function relayout(changes) {
    const before = String(zoomed.ranges);
    ["xaxis", "yaxis"].forEach((name, side) => {
      if (changes[`${name}.autorange`]) zoomed.ranges[side] = null;
      if (`${name}.range[0]` in changes) zoomed.ranges[side] = [0, 1].map((end) => changes[`${name}.range[${end}]`]);
    });
    if (String(zoomed.ranges) !== before) chart.redraw();
  }

  function figure(colours, width) {
    if (!state.front.points.length) return null;
    const { data, layout } = frontFigure(view, scene(), colours, width);
    const dragmode = view === "3d" ? "turntable" : view === "parallel" && drag === "zoom" ? "select" : drag || false;
    return { data, layout: { ...layout, dragmode, selectdirection: "d", uirevision: viewpoint() } };
  }

  function brush(event) {
    if (!event?.range) return;
    const [across, up] = [event.range.x, event.range.y].map((pair) => [Math.min(...pair), Math.max(...pair)]);
    const ranges = parallelRanges(scene());
    const crossed = [...objectives.keys()].filter((column) => across[0] - 0.15 <= column && column <= across[1] + 0.15);
    const onAxis = (column, [low, high] = ranges[column]) => [column, up.map((share) => low + share * (high - low))];
    const bounds = [...state.priorities.bounds];
    for (const [column, pair] of view === "scatter"
      ? [
          [axes[0], across],
          [axes[1], up],
        ]
      : crossed.map((at) => onAxis(at))) {
      const [low, high] = extent(state.front.points, column);
      const [from, to] = pair.map((limit) => Number(limit.toPrecision(digitsFor([low, high]) - 1)));
      bounds[column] = [from > low ? from : null, to < high ? to : null];
    }
    hideTip();
    chart.clearBrush();
    actions.setPriorities({ bounds });
  }

  const tip = el("div.tip", { hidden: true });
  let [hovered, pointer] = [null, {}];
  const isNear = (one, other) => Math.hypot(one.x - other.x, one.y - other.y) < 4;
  function hover({ points: [{ customdata: row }] }) {
    const point = state.front.points[row];
    if (!point) return;
    hovered = { row, at: pointer };
    const line = (name, value) => el("div", {}, el("span", {}, shortened(name, 30)), value);
    const variables = state.front.model ? [] : state.front.variables.slice(0, 6);
    fill(
      tip,
      el("strong", {}, `Solution ${row}`),
      objectives.map(({ name }, column) => line(name, formatted(point[column], state.digits[column]))),
      variables.map((variable) => line(variable.name, briefly(variable, row))),
    ).hidden = false;
  }
  function moveTip({ clientX, clientY }) {
    pointer = { x: clientX, y: clientY };
    const [isLeft, isHigh] = [clientX < innerWidth / 2, clientY < innerHeight / 2];
    const translate = `${isLeft ? "14px" : "calc(-100% - 14px)"} ${isHigh ? "14px" : "calc(-100% - 14px)"}`;
    Object.assign(tip.style, { left: `${clientX}px`, top: `${clientY}px`, translate });
  }
  const hideTip = () => (tip.hidden = true);
  const click = ({ points: [{ customdata: row }] }) => state.front.points[row] && actions.open(row);

  const label = "The front. The ranking lists the same solutions.";
  const chart = createChart(label, figure, { selected: brush, hover, unhover: hideTip, click, relayout });
  chart.element.addEventListener("pointermove", moveTip, true);
  chart.element.addEventListener("pointerleave", hideTip);
  // Plotly forgets the point under the pointer at every redraw, and a 3D scene misses most clicks.
  function press(down) {
    // A finger does not hover, so on a flat chart only Plotly knows what it has touched.
    if (down.button !== 0 || (down.pointerType === "touch" && view !== "3d")) return;
    const row = hovered && (!tip.hidden || isNear(down, hovered.at)) ? hovered.row : null;
    const release = (up) => isNear(up, down) && state.front.points[row] && actions.open(row);
    // The button comes up over a cover that Plotly lays on the whole page.
    addEventListener("pointerup", release, { once: true, capture: true });
  }
  chart.element.addEventListener("pointerdown", press, true);

  const [tabs, options, legend] = [
    el("div.tabs", { role: "group", "aria-label": "View" }),
    el("div.options"),
    el("p.legend"),
  ];
  function showControls() {
    const choose = (name) => () => (
      (view = name),
      updateAddress({ view: name !== usual && name }),
      showControls(),
      update()
    );
    fill(
      tabs,
      views.map((name) =>
        button(VIEWS[name], choose(name), { "aria-pressed": String(name === view), "data-key": name }),
      ),
    );
    const names = objectives.map(({ name }, column) => [column, shortened(name, 30)]);
    const axisNames = view === "parallel" ? [] : view === "3d" ? ["X", "Y", "Z"] : ["Across", "Up"];
    const pickAxis = (name, place) =>
      labelled(
        name,
        dropdown(name, names, axes[place], (column) => ((axes[place] = +column), chart.redraw())),
      );
    const drags = [["select", "sets bounds"], view === "scatter" && ["zoom", "zooms"], ["", "scrolls the page"]].filter(
      Boolean,
    );
    const shownDrag = drags.some(([mode]) => mode === drag) ? drag : "select";
    fill(
      options,
      objectives.length > axisNames.length && axisNames.map(pickAxis),
      view !== "3d" &&
        labelled(
          "Dragging",
          dropdown("Dragging", drags, shownDrag, (mode) => ((drag = mode), chart.redraw())),
        ),
    );
    chart.element.style.minWidth = view === "parallel" ? `${52 * objectives.length}px` : "";
  }

  const slider = el("input", {
    type: "range",
    min: 0,
    "aria-label": "Generation",
    oninput: () => actions.showFrame(+slider.value),
  });
  const moment = el("span.muted");
  const timeline = el("div.timeline", {}, el("span", {}, "Generation"), slider, moment);

  let [priorities, resting] = [state.priorities, null];

  function update() {
    const { front, frames, frame } = state;
    // A lone point that breaks the constraints makes no picture.
    element.hidden = front.points.length < (front.feasible ? 1 : 2);
    const keys = legendOf(state, view);
    fillOnChange(legend, keys, () => keys.map(([role, text]) => el(`span.key.${role}`, {}, text)));
    timeline.hidden = frames.length < 2;
    if (frames.length) {
      const shown = frame ?? frames.at(-1);
      slider.max = frames.length - 1;
      slider.value = frames.findLastIndex(({ generation }) => generation <= shown.generation);
      const infeasible = shown.feasible ? "" : ", nothing feasible";
      moment.textContent = `${formatted(shown.generation)}, after ${counted(shown.evaluations, "evaluation")}${infeasible}`;
      slider.setAttribute("aria-valuetext", moment.textContent);
    }
    const isSliding = priorities !== state.priorities && front.points.length > MOST_REDRAWN_AT_ONCE;
    priorities = state.priorities;
    clearTimeout(resting);
    if (isSliding) resting = setTimeout(chart.redraw, REST_MS);
    else chart.redraw();
  }

  showControls();
  const picture = el("div.sideways", {}, chart.element);
  const element = card("front", "Front", tabs, picture, el("div.below-chart", {}, legend, options), timeline, tip);
  return { element, update, destroy: chart.destroy };
}
