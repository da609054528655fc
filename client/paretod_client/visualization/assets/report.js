// Users' text only ever enters the page through textContent.
"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const names = data.directions.map(([name]) => name);
const labels = data.directions.map(([name, direction]) => `${name} (${direction.slice(0, 3)})`);
const MOST_ROWS = 2000;

function add(parent, tag, attributes = {}, text = "") {
  const node = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

const shown = (value) => (typeof value === "number" && !Number.isInteger(value) ? +value.toPrecision(6) : (value ?? "-")) + "";

function nested(items, shape, size) {
  const parts = [];
  const step = size / shape[0];
  for (let start = 0; start < items.length; start += step) {
    parts.push(shape.length > 1 ? nested(items.slice(start, start + step), shape.slice(1), step) : shown(items[start]));
  }
  return `[${parts.join(", ")}${parts.length < shape[0] ? ", ..." : ""}]`;
}

function variableText([, size, rows, shape], row, most) {
  return size === 1 ? shown(rows[row][0]) : nested(rows[row].slice(0, most), shape, size);
}

function scale(values, from, to) {
  let low = values.reduce((a, b) => Math.min(a, b), Infinity);
  let high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const margin = (high - low || Math.abs(high) || 1) * 0.05;
  [low, high] = [low - margin, high + margin];
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10, 20].find((factor) => (high - low) / (power * factor) <= 6);
  const ticks = Array.from({ length: 7 }, (_, k) => (Math.ceil(low / step) + k) * step).filter((tick) => tick <= high);
  return Object.assign((value) => from + ((value - low) / (high - low)) * (to - from), { ticks });
}

function chart(svg, xs, ys, xLabel, yLabel) {
  const { width, height } = svg.viewBox.baseVal;
  const [left, bottom] = [84, height - 42];
  const [x, y] = [scale(xs, left, width - 16), scale(ys, bottom, 8)];
  const tickText = (tick) => (Math.abs(tick) >= 1e7 ? (+tick.toPrecision(8)).toExponential() : +tick.toPrecision(8));
  svg.replaceChildren();
  for (const tick of x.ticks) {
    add(svg, "line", { class: "grid", x1: x(tick), x2: x(tick), y1: 8, y2: bottom });
    add(svg, "text", { class: "tick", x: x(tick), y: bottom + 16, "text-anchor": "middle" }, tickText(tick));
  }
  for (const tick of y.ticks) {
    add(svg, "line", { class: "grid", x1: left, x2: width - 16, y1: y(tick), y2: y(tick) });
    add(svg, "text", { class: "tick", x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tickText(tick));
  }
  add(svg, "text", { class: "label", x: (left + width) / 2, y: height - 6, "text-anchor": "middle" }, xLabel);
  add(svg, "text", { class: "label", transform: `translate(13 ${bottom / 2}) rotate(-90)`, "text-anchor": "middle" }, yLabel);
  return [x, y];
}

function explain(node, lines) {
  const tip = byId("tip");
  const show = () => {
    const box = node.getBoundingClientRect();
    tip.textContent = lines().join("\n");
    tip.hidden = false;
    tip.style.left = `${Math.max(0, Math.min(box.right + 8, innerWidth - tip.offsetWidth - 8))}px`;
    tip.style.top = `${Math.max(0, Math.min(box.top, innerHeight - tip.offsetHeight - 8))}px`;
  };
  for (const event of ["mouseenter", "focus"]) node.addEventListener(event, show);
  for (const event of ["mouseleave", "blur"]) node.addEventListener(event, () => (tip.hidden = true));
}

function drawFront(frame) {
  const [svg, across, up] = [byId("front"), byId("across").selectedIndex, byId("up").selectedIndex];
  const points = frame ? frame.points : data.points;
  const all = [...points, ...data.points];
  if (!all.length) return;
  const [x, y] = chart(svg, all.map((p) => p[across]), all.map((p) => p[up]), labels[across], labels[up]);
  const dot = (point, kind, r) => add(svg, "circle", { class: kind, cx: x(point[across]), cy: y(point[up]), r });
  if (frame) data.points.forEach((point) => dot(point, "final", 3));
  const best = frame ? -1 : (data.choice?.best ?? -1);
  const order = [...points.keys()].sort((a, b) => (a === best) - (b === best));
  for (const row of order) {
    const node = dot(points[row], row === best ? "point chosen" : "point", row === best ? 8 : 4);
    node.setAttribute("tabindex", 0);
    explain(node, () => [
      frame ? `generation ${frame.generation}` : `solution ${row}${row === best ? " (the choice)" : ""}`,
      ...names.map((name, column) => `${name} = ${shown(points[row][column])}`),
      ...(frame ? [] : data.variables.map((variable) => `${variable[0]} = ${variableText(variable, row, 200)}`)),
    ]);
  }
}

function drawConvergence(frame) {
  const [svg, frames] = [byId("convergence"), data.frames.filter((f) => f.feasible)];
  if (!frames.length) return svg.setAttribute("display", "none");
  const value = (f) => (names.length === 1 ? f.points[0][0] : f.hypervolume);
  const label = names.length === 1 ? labels[0] : "hypervolume";
  const [x, y] = chart(svg, frames.map((f) => f.evaluations), frames.map(value), "evaluations", label);
  add(svg, "polyline", { class: "curve", points: frames.map((f) => `${x(f.evaluations)},${y(value(f))}`).join(" ") });
  if (frame.feasible) add(svg, "circle", { class: "chosen", cx: x(frame.evaluations), cy: y(value(frame)), r: 5 });
}

function redraw() {
  const place = +byId("generation").value;
  const frame = data.frames[place];
  drawFront(place < data.frames.length - 1 ? frame : null);
  drawConvergence(frame);
  byId("moment").textContent = frame
    ? `Generation ${frame.generation}, after ${frame.evaluations} evaluations`
    : "A saved result has no history. Report on its job, or on its job file, to see each generation.";
}

function drawRanking() {
  const [table, choice] = [byId("ranking"), data.choice];
  const variables = data.variables.slice(0, 12);
  const heading = add(table, "tr");
  for (const text of [...(choice ? ["rank", "score"] : []), "solution", ...labels]) add(heading, "th", { class: "number" }, text);
  for (const [name] of variables) add(heading, "th", {}, name);
  const rows = [...data.points.keys()].sort((a, b) => (choice ? choice.ranks[a] - choice.ranks[b] : a - b));
  for (const row of rows.slice(0, MOST_ROWS)) {
    const line = add(table, "tr", row === choice?.best ? { class: "chosen" } : {});
    const numbers = [...(choice ? [choice.ranks[row], choice.scores[row].toFixed(4)] : []), row, ...data.points[row]];
    for (const number of numbers) add(line, "td", { class: "number" }, shown(number));
    for (const variable of variables) add(line, "td", {}, variableText(variable, row, 6));
  }
  const weights = choice?.weights.map((weight, column) => `${names[column]} ${+weight.toPrecision(3)}`).join(", ");
  const cut = rows.length > MOST_ROWS ? ` The first ${MOST_ROWS} are listed.` : "";
  byId("weights").textContent = (choice ? `By TOPSIS, with weights ${weights}.` : "") + cut;
}

const nothing = data.proof === "infeasible" ? "Nothing is feasible" : "Nothing feasible was found";
const found = data.feasible ? `${data.points.length} solutions` : `${nothing}; these points violate least`;
const run = ` from ${data.algorithm}, seed ${data.seed}: ${data.generations} generations, ${data.evaluations} evaluations`;
byId("summary").textContent = found + (data.algorithm ? run : "");
byId("verdict").textContent = data.verdict;
for (const notice of data.notices) add(byId("notices"), "p", { class: "notice" }, notice);
for (const [id, first] of [["across", 0], ["up", Math.min(1, names.length - 1)]]) {
  labels.forEach((label) => add(byId(id), "option", {}, label));
  Object.assign(byId(id), { selectedIndex: first, onchange: redraw });
}
byId("axes").hidden = names.length <= 2;
const last = Math.max(data.frames.length - 1, 0);
Object.assign(byId("generation"), { max: last, value: last, disabled: last === 0, oninput: redraw });
drawRanking();
redraw();
