// What the list of jobs and a job's own view both show: its state, its labels, and what can be done to it.

import { call } from "./calls.js";
import { askThen } from "./dialogs.js";
import { button, dropdown, el } from "./dom.js";
import { counted, formatted, shortened } from "./format.js";

export const titleOf = (job) => job.name || `Job ${job.id}`;

export const jobLink = (id) => `#${new URLSearchParams({ job: id })}`;

export const stateBadge = ({ state }) => el(`span.badge.${state}`, {}, state);

export const labelText = ([key, value]) => `${key}=${value}`;

/** Each leads to the jobs that have it. */
export const labelLinks = ({ labels }) =>
  labels.map((label) =>
    el(
      "a.label",
      { href: `#${new URLSearchParams({ label: labelText(label) })}`, title: labelText(label) },
      shortened(label[1] ? labelText(label) : label[0], 40),
    ),
  );

export function duration(seconds) {
  const [size, unit] = seconds >= 5400 ? [3600, "h"] : seconds >= 90 ? [60, "min"] : [1, "s"];
  return `${formatted(Number((seconds / size).toFixed(2)), 2)} ${unit}`;
}

const cancel = (job) =>
  askThen(
    `Cancel ${titleOf(job)}?`,
    el("p", {}, "It keeps its front so far, and can be extended later."),
    "Cancel the job",
    () => call("CancelJob", { id: job.id }),
  );

const remove = (job) =>
  askThen(
    `Delete ${titleOf(job)}?`,
    el("p", {}, "Its result and its history go too. This cannot be undone."),
    "Delete the job",
    () => call("DeleteJob", { id: job.id }),
  );

function extend(job) {
  const spent = { generations: job.generations, evaluations: job.evaluations, seconds: Math.ceil(job.runSeconds) };
  let rule = job.stopReason in spent ? job.stopReason : "evaluations";
  const total = el("input", { type: "number", required: true, "aria-label": "New total" });
  const suggest = () => Object.assign(total, { min: spent[rule] + 1, value: Math.max(2 * spent[rule], 10) });
  const rules = dropdown(
    "Stop rule",
    Object.keys(spent).map((name) => [name, name]),
    rule,
    (name) => ((rule = name), suggest()),
  );
  suggest();
  const soFar = `${counted(job.generations, "generation")}, ${counted(job.evaluations, "evaluation")} and ${duration(job.runSeconds)}`;
  const body = [
    el("p", {}, `It goes on from where it stopped, after ${soFar}.`),
    el("div.field", {}, "Run to a total of", total, rules),
  ];
  return askThen(`Extend ${titleOf(job)}`, body, "Extend the job", () =>
    call("ExtendJob", { id: job.id, stop: { [rule]: total.valueAsNumber } }),
  );
}

/** `current` gives the job as it stands when a button is pressed. `after` is told the label of what was done. */
export function jobButtons(current, after, attributes = {}) {
  const job = current();
  const canExtend = job.hasEnded && !["solved", "exhausted"].includes(job.stopReason);
  return [!job.hasEnded && ["Cancel", cancel], canExtend && ["Extend", extend], ["Delete", remove]]
    .filter(Boolean)
    .map(([label, act]) =>
      button(label, async () => (await act(current())) && after(label), {
        "data-key": `${label} ${job.id}`,
        ...attributes,
      }),
    );
}
