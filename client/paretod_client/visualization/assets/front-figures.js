// The three pictures of a front.
//
// A scene is {objectives, axes, zoom, layers, bounds}. A layer is {role, points, rows, scores}; later ones lie on top.
// `rows` are positions in the front, and are given only where a point can be clicked.

import { axis, literal, literalIn3d } from "./chart.js";
import { extent, sense, shortened } from "./format.js";
import { evenly, onePerCell } from "./thinning.js";

// The most points of a layer that each view draws smoothly. The scatter is SVG, because Plotly's WebGL one needs eval.
export const CAPACITY = { scatter: 1500, "3d": 2000, parallel: 600 };
const MARKED = ["pinned", "choice", "opened"];

const title = (objective, length) => `${shortened(objective.name, length)} (${sense(objective)})`;

function thinned(layer, view, { axes, zoom }) {
  const most = CAPACITY[view];
  const kept = view === "scatter" ? onePerCell(layer.points, most, axes.slice(0, 2), zoom) : evenly(layer.points, most);
  const part = (items) => items && kept.map((place) => items[place]);
  return { ...layer, points: part(layer.points), rows: part(layer.rows), scores: part(layer.scores) };
}

function marker({ role, points, scores }, colours, scale) {
  const size = scale * (points.length > 300 ? 6 : 9);
  const byScore = scores && {
    color: scores,
    colorscale: [
      [0, colours.pale],
      [1, colours.accent],
    ],
  };
  return {
    trial: { size: 0.7 * size, color: colours.faded },
    outside: { size: 0.8 * size, color: colours.faded },
    inside: { size, color: colours.accent, ...byScore },
    pinned: { size: 13 * scale, symbol: "square", color: colours.pinned, line: { color: colours.surface, width: 1.5 } },
    choice: {
      size: 15 * scale,
      symbol: "diamond",
      color: colours.choice,
      line: { color: colours.surface, width: 1.5 },
    },
    opened: { size: 20 * scale, symbol: "circle-open", color: colours.text, line: { width: 2 } },
  }[role];
}

const common = (layer) => ({ name: layer.role, customdata: layer.rows, hoverinfo: layer.rows ? "none" : "skip" });
const columnOf = (layer, column) => layer.points.map((point) => point[column]);

function scatter({ objectives, axes: [across, up], layers, bounds }, colours, width) {
  const data = layers.map((layer) => ({
    ...common(layer),
    type: "scatter",
    mode: "markers",
    x: columnOf(layer, across),
    y: columnOf(layer, up),
    marker: marker(layer, colours, 1),
  }));
  const line = { color: colours.muted, width: 1, dash: "dash" };
  const all = layers.flatMap(({ points }) => points);
  // A bound far outside would stretch the axis until the front is a dot.
  const limits = (column, [low, high] = extent(all, column)) =>
    bounds[column].filter((at) => at !== null && low <= at && at <= high);
  const shapes = [
    ...limits(across).map((at) => ({ type: "line", line, x0: at, x1: at, yref: "paper", y0: 0, y1: 1 })),
    ...limits(up).map((at) => ({ type: "line", line, y0: at, y1: at, xref: "paper", x0: 0, x1: 1 })),
  ];
  const named = (column, length) => axis(literal(title(objectives[column], length)), colours);
  return { data, layout: { xaxis: named(across, Math.round(width / 11)), yaxis: named(up, 32), shapes } };
}

function space({ objectives, axes, layers }, colours, width) {
  const data = layers.map((layer) => {
    const [x, y, z] = axes.map((column) => columnOf(layer, column));
    const style = marker(layer, colours, MARKED.includes(layer.role) ? 0.6 : 0.42);
    return { ...common(layer), type: "scatter3d", mode: "markers", x, y, z, marker: { ...style, line: { width: 0 } } };
  });
  const [xaxis, yaxis, zaxis] = axes.map((column) => ({
    ...axis(literalIn3d(title(objectives[column], 20)), colours),
    gridcolor: colours.faded,
    tickfont: { size: 11 },
    nticks: 6,
    showspikes: false,
  }));
  const distance = width < 500 ? 1.9 : 1.45;
  const camera = { eye: { x: distance, y: distance, z: 0.65 }, center: { x: 0, y: 0, z: -0.18 } };
  const scene = { xaxis, yaxis, zaxis, camera, aspectmode: "cube", dragmode: "turntable" };
  return { data, layout: { scene, margin: { l: 0, r: 0, t: 0, b: 0 } } };
}

/** The values at the foot and the head of each parallel axis. */
export function parallelRanges({ objectives, layers }) {
  const all = layers.flatMap(({ points }) => points);
  return objectives.map((_, column) => {
    const [low, high] = extent(all, column);
    const margin = 0.04 * (high - low) || 0.1 * Math.abs(low) || 1;
    return [low - margin, high + margin];
  });
}

// Lines on a hidden axis from 0 to 1, under a real axis for each objective. Unlike Plotly's own parallel coordinates,
// these can be clicked, can mark the choice, and need no WebGL.
function parallel({ objectives, layers, bounds, ranges }, colours, width) {
  const count = objectives.length;
  const height = (value, column) => (value - ranges[column][0]) / (ranges[column][1] - ranges[column][0]);
  const data = layers.map((layer) => {
    const isMarked = MARKED.includes(layer.role);
    const style = marker({ ...layer, scores: null }, colours, 0.65);
    const opacity = isMarked ? 1 : Math.min(0.8, Math.max(0.12, 3 / Math.sqrt(layer.points.length)));
    const alpha = Math.round(255 * opacity)
      .toString(16)
      .padStart(2, "0");
    return {
      ...common(layer),
      type: "scatter",
      mode: isMarked ? "lines+markers" : "lines",
      x: layer.points.flatMap((point) => [...point.keys(), null]),
      y: layer.points.flatMap((point) => [...point.map(height), null]),
      customdata: layer.rows?.flatMap((row) => Array(count + 1).fill(row)),
      line: { color: style.color + (layer.role === "outside" ? "80" : alpha), width: isMarked ? 3 : 1.2 },
      marker: style,
    };
  });
  const [left, right] = [-0.45, count - 0.7];
  const room = Math.max(10, Math.round(width / count / 8));
  const names = objectives.map((goal) => `${literal(shortened(goal.name, room))}<br>(${sense(goal)})`);
  const ticks = { tickvals: [...objectives.keys()], ticktext: names, tickfont: { size: 13, color: colours.text } };
  const layout = {
    xaxis: axis("", colours, { ...ticks, range: [left, right], fixedrange: true, showgrid: false }),
    yaxis: { range: [0, 1], fixedrange: true, visible: false },
    shapes: [],
  };
  objectives.forEach((_, column) => {
    const place = { overlaying: "y", anchor: "free", position: (column - left) / (right - left), automargin: false };
    const look = {
      showgrid: false,
      showline: true,
      linecolor: colours.muted,
      ticks: "outside",
      ticklen: 3,
      tickmode: "auto",
      nticks: 7,
    };
    const tickfont = { size: 11, color: colours.text, shadow: "auto" };
    // The lines would not follow an axis that was moved.
    const scale = { range: [...ranges[column]], fixedrange: true };
    layout[`yaxis${column + 2}`] = axis("", colours, { ...place, ...look, ...scale, tickfont });
    // An axis is drawn only if a trace uses it.
    data.push({ type: "scatter", x: [null], y: [null], yaxis: `y${column + 2}`, hoverinfo: "skip" });
    if (bounds[column].every((limit) => limit === null)) return;
    const [y0, y1] = bounds[column].map((limit, end) => (limit === null ? end : height(limit, column)));
    const band = { xsizemode: "pixel", xanchor: column, x0: -5, x1: 5, y0, y1 };
    layout.shapes.push({ type: "rect", ...band, fillcolor: colours.text, opacity: 0.3, line: { width: 0 } });
  });
  return { data, layout };
}

export function frontFigure(view, scene, colours, width) {
  const layers = scene.layers.map((layer) => thinned(layer, view, scene));
  return { scatter, "3d": space, parallel }[view]({ ...scene, layers, ranges: parallelRanges(scene) }, colours, width);
}
