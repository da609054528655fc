// The points of a job that its caller evaluates, and what each gave.

import { call } from "./calls.js";
import { axis, createChart, literal } from "./chart.js";
import { button, card, dropdown, el, fillOnChange, notice } from "./dom.js";
import { formatted, sampled, sense, shortened } from "./format.js";
import { stateBadge } from "./job-parts.js";
import { readTrials } from "./messages.js";
import { heading, numberCell, pagedTable } from "./tables.js";
import { briefly } from "./variables.js";
import { poll } from "./waiting.js";

const [PAGE_SIZE, PAGES_AT_ONCE, MOST_DRAWN, MOST_CONSTRAINTS] = [1000, 10, 1500, 8];
const STATES = ["done", "pending", "failed"];
const REFRESH_MS = 2000;

const isFeasible = ({ state, constraints }) => state === "done" && constraints.every((value) => value <= 0);

/** Reads again only from the first page that can still change. */
function trialReader(jobId, signal) {
  const pages = [];
  return async (mostPages) => {
    const changeable = pages.findIndex(({ trials, next }) => !next || trials.some(({ state }) => state === "pending"));
    const read = pages.slice(0, changeable < 0 ? pages.length : changeable);
    while (read.length < mostPages && (!read.length || read.at(-1).next)) {
      const page = await call("ListTrials", { jobId, pageSize: PAGE_SIZE, pageToken: read.at(-1)?.next }, signal);
      read.push({ trials: readTrials(page), next: page.nextPageToken, unrecorded: Number(page.unrecorded ?? 0) });
    }
    pages.splice(0, pages.length, ...read);
    return {
      trials: pages.flatMap(({ trials }) => trials),
      hasMore: Boolean(pages.at(-1).next),
      unrecorded: pages[0].unrecorded,
    };
  };
}

function progressFigure(trials, objective, column, colours) {
  const done = trials.filter(({ state }) => state === "done");
  const sign = objective.maximize ? -1 : 1;
  const records = [];
  for (const trial of done.filter(isFeasible)) {
    if (!records.length || sign * trial.point[column] < sign * records.at(-1).point[column]) records.push(trial);
  }
  if (records.length) records.push({ ...records.at(-1), id: done.at(-1).id });
  const trace = (some, more) => ({
    x: some.map(({ id }) => Number(id)),
    y: some.map(({ point }) => point[column]),
    ...more,
  });
  const drawn = sampled(done, MOST_DRAWN);
  const marker = { size: 6, color: drawn.map((trial) => (isFeasible(trial) ? colours.accent : colours.faded)) };
  const data = [
    trace(drawn, { mode: "markers", marker, hovertemplate: "trial %{x}: %{y:.6g}<extra></extra>" }),
    trace(records, { mode: "lines", line: { shape: "hv", color: colours.choice, width: 2 }, hoverinfo: "skip" }),
  ];
  return {
    data,
    layout: {
      xaxis: axis("trial", colours),
      yaxis: axis(literal(shortened(objective.name, 24)), colours),
      dragmode: false,
    },
  };
}

/** `onPoints` gets the objectives of the feasible trials. The panel is hidden until they have been read. */
export function trialsPanel({ id, objectives }, signal, hasEnded, onPoints) {
  const read = trialReader(id, signal);
  let [found, mostPages, state, column] = [{ trials: [] }, PAGES_AT_ONCE, "", 0];
  const chart = createChart("Trials", (colours) => progressFigure(found.trials, objectives[column], column, colours));
  const [table, tally, remarks] = [pagedTable("Trials, newest first", 10), el("p.hint"), el("div")];
  const names = objectives.map(({ name }, place) => [place, shortened(name, 24)]);
  const tools = el(
    "div.tools",
    {},
    names.length > 1 && dropdown("Objective drawn", names, 0, (place) => ((column = +place), chart.redraw())),
    dropdown(
      "Trial state",
      [["", "Any state"], ...STATES.map((name) => [name, name])],
      "",
      (name) => ((state = name), table.rewind(), show()),
    ),
  );
  const element = card("trials", "Trials", tools, chart.element, tally, table.element, remarks);
  element.hidden = true;

  function show() {
    const { trials, hasMore, unrecorded } = found;
    const rows = trials.filter((trial) => !state || trial.state === state).reverse();
    const counts = STATES.map((name) => `${formatted(trials.filter((trial) => trial.state === name).length)} ${name}`);
    const { variables = [], constraints = [] } = trials[0] ?? {};
    tally.textContent = `${counts.join(", ")}. The line is the best so far${constraints.length ? ", and grey points break a constraint" : ""}.`;
    const headings = [
      [heading("Trial", true), heading("State")],
      objectives.map((objective) => heading(`${shortened(objective.name, 24)} (${sense(objective)})`, true)),
      constraints.slice(0, MOST_CONSTRAINTS).map((_, place) => heading(`constraint[${place}]`, true)),
      variables.map(({ name }) => heading(name, true)),
    ];
    table.show(headings, rows.length, (place) => {
      const trial = rows[place];
      const outcomes = [...trial.point, ...trial.constraints.slice(0, MOST_CONSTRAINTS)].map((value) =>
        numberCell(value),
      );
      const values = trial.variables.map((variable) => el("td.number", {}, briefly(variable, trial.row)));
      return el("tr", {}, el("td.number", {}, trial.id), el("td", {}, stateBadge(trial)), outcomes, values);
    });
    fillOnChange(remarks, [hasMore && trials.length, unrecorded], () => [
      unrecorded > 0 &&
        notice(
          `The first ${formatted(unrecorded)} points of this job are missing: the release that ran them kept no trials.`,
        ),
      hasMore &&
        notice([
          `These are the first ${formatted(trials.length)} trials. `,
          button("Load more", () => ((mostPages += PAGES_AT_ONCE), refresh()), { class: "small" }),
        ]),
    ]);
    chart.redraw();
  }

  /** Whether there may be more to see later. */
  async function refresh() {
    const isLast = hasEnded();
    try {
      found = await read(mostPages);
    } catch (error) {
      // The job's own view reports a server that is away, and a job that is gone.
      return error.code === "unavailable";
    }
    element.hidden = false;
    show();
    onPoints(found.trials.filter(isFeasible).map(({ point }) => point));
    return !isLast;
  }

  poll(REFRESH_MS, signal, refresh);
  signal.addEventListener("abort", chart.destroy);
  return element;
}
