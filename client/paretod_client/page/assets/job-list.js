// The caller's jobs, newest first, kept up to date.

import { addressFields, updateAddress } from "./address.js";
import { call } from "./calls.js";
import { button, dropdown, el, fill, fillOnChange, notice } from "./dom.js";
import { formatted, shortened } from "./format.js";
import { duration, jobButtons, jobLink, labelLinks, labelText, stateBadge, titleOf } from "./job-parts.js";
import { readJob } from "./messages.js";
import { heading } from "./tables.js";
import { poll } from "./waiting.js";

const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];
// Jobs shown at first, and jobs searched for them. Asking for more adds as many again.
const [SHOWN, SEARCHED] = [50, 2000];
const REFRESH_MS = 1500;

/** The server matches a state and a label. Any part of a name is matched here. */
async function findJobs({ text, state, label }, rounds, signal) {
  const words = text.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (job) =>
    words.every((word) =>
      [job.name, job.id, job.algorithm, ...job.labels.map(labelText)].join("\n").toLowerCase().includes(word),
    );
  const [key, ...value] = label.split("=");
  const request = { pageSize: words.length ? 500 : rounds * SHOWN };
  if (state) request.state = `JOB_STATE_${state.toUpperCase()}`;
  if (label) request.labels = { [key]: value.join("=") };
  const jobs = [];
  let [pageToken, searched] = ["", 0];
  do {
    const page = await call("ListJobs", { ...request, pageToken }, signal);
    jobs.push(...(page.jobs ?? []).map(readJob).filter(matches));
    [pageToken, searched] = [page.nextPageToken, searched + (page.jobs?.length ?? 0)];
  } while (pageToken && jobs.length < rounds * SHOWN && searched < rounds * SEARCHED);
  return { jobs: jobs.slice(0, rounds * SHOWN), hasMore: Boolean(pageToken) || jobs.length > rounds * SHOWN, searched };
}

function jobRow(first, after) {
  let job = first;
  const [name, status, work, tools] = [el("td.title"), el("td.status"), el("td.number.detail"), el("div.tools")];
  const goals = job.objectives.map((objective) => objective.name).join(", ");
  const started = job.created.toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const about = el("div.muted", {}, `${job.algorithm} · ${shortened(goals, 60)}`);
  fill(name, el("a", { href: jobLink(job.id) }, titleOf(job)), labelLinks(job), about);
  const element = el("tr", {}, name, status, work, el("td.detail.muted", {}, started), el("td", {}, tools));

  function update(latest) {
    job = latest;
    fill(status, stateBadge(job), !job.hasEnded && el("progress", { value: job.progress, "aria-label": "Progress" }));
    fill(work, formatted(job.evaluations), el("div.muted", {}, duration(job.runSeconds)));
    fillOnChange(tools, [job.hasEnded, job.stopReason], () => jobButtons(() => job, after, { class: "small" }));
  }
  return { element, update };
}

const welcome = () =>
  el(
    "section.card.welcome",
    {},
    el("img", { src: "assets/icon.svg", alt: "", width: 56, height: 56 }),
    el("h2", {}, "No jobs yet"),
    el(
      "p.muted",
      {},
      "A job looks for the best trade-offs between goals that conflict, such as cost and quality. Here you watch it work, weigh the goals, and take the solution that suits you.",
    ),
    el(
      "div.tools",
      {},
      el("a.button.primary", { href: "#new=example" }, "Try an example"),
      el("a.button", { href: "#new" }, "Run your own job file"),
    ),
  );

export function showJobList(view, signal) {
  const fields = addressFields();
  const filter = {
    text: fields.get("text") ?? "",
    state: STATES.find((name) => name === fields.get("state")) ?? "",
    label: fields.get("label") ?? "",
  };
  const [trouble, body, footer, empty] = [el("div"), el("tbody"), el("div.list-end"), welcome()];
  let [rows, rounds, latestRequest] = [new Map(), 1, 0];

  function setFilter(changes) {
    Object.assign(filter, changes);
    updateAddress(changes);
    rounds = 1;
    refresh();
  }
  const search = el("input", {
    type: "search",
    value: filter.text,
    placeholder: "Filter by name, label or id",
    "aria-label": "Filter",
    oninput: () => setFilter({ text: search.value }),
  });
  const states = dropdown("State", [["", "Any state"], ...STATES.map((name) => [name, name])], filter.state, (state) =>
    setFilter({ state }),
  );
  const labelFilter =
    filter.label &&
    button(`${shortened(filter.label, 40)} ×`, () => (labelFilter.remove(), setFilter({ label: "" })), {
      title: "Show jobs without this label too",
    });
  const headings = el(
    "tr",
    {},
    heading("Job"),
    heading("State"),
    el("th.number.detail", {}, "Evaluations"),
    el("th.detail", {}, "Created"),
    heading(el("span.unseen", {}, "Actions")),
  );
  const table = el("table.jobs", {}, el("thead", {}, headings), body);
  const listing = el(
    "div",
    {},
    el("div.heading", {}, el("h1", {}, "Jobs"), el("div.tools", {}, labelFilter, search, states)),
    el("section.card", {}, table, footer),
  );

  function show({ jobs, hasMore, searched }) {
    listing.hidden = !jobs.length && !Object.values(filter).some(Boolean);
    empty.hidden = !listing.hidden;
    table.hidden = !jobs.length;
    // Rows stay where they are, so that a refresh takes neither the focus nor a click away.
    const before = rows;
    rows = new Map(jobs.map((job) => [job.id, before.get(job.id) ?? jobRow(job, refresh)]));
    for (const [id, row] of before) if (!rows.has(id)) row.element.remove();
    jobs.forEach((job, place) => {
      const { element, update } = rows.get(job.id);
      update(job);
      if (body.children[place] !== element) body.insertBefore(element, body.children[place] ?? null);
    });
    const nothing = hasMore ? `None of the newest ${formatted(searched)} jobs matches.` : "No job matches.";
    fillOnChange(footer, [!jobs.length && nothing, hasMore], () => [
      !jobs.length && el("p.muted", {}, nothing),
      hasMore && button("Show older jobs", () => (rounds++, refresh())),
    ]);
  }

  async function refresh() {
    const request = ++latestRequest;
    try {
      const found = await findJobs(filter, rounds, signal);
      if (request === latestRequest) show(found);
      fillOnChange(trouble, null, () => []);
    } catch (error) {
      fillOnChange(trouble, error.message, () => notice(`${error.message} Trying again…`, "bad"));
    }
  }

  document.title = "Jobs · paretod";
  listing.hidden = empty.hidden = true;
  fill(view, trouble, listing, empty);
  poll(REFRESH_MS, signal, refresh);
}
