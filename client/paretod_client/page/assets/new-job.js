// Running a job file that is pasted, picked or dropped.

import { addressFields } from "./address.js";
import { call, pageAction } from "./calls.js";
import { button, el, fill, notice } from "./dom.js";
import { createEditor } from "./editor.js";
import { jobLink } from "./job-parts.js";

/** What the reader guessed or left out of each job that was started here. The server's result does not have these. */
export const readingNotices = new Map();

const [SNAPSHOTS, LONGEST_QUICK_JOB] = [100, 5000];

// It outlasts the view, so that one can look at a job and come back to change it.
const draft = { text: "", picked: null, tables: new Map() };

function base64Of(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(file.size ? reader.result.slice(reader.result.lastIndexOf(",") + 1) : "");
    reader.onerror = () => reject(new Error(`${file.name} cannot be read.`));
    reader.readAsDataURL(file);
  });
}

/** For the editor. Until it is edited there, the server gets the file's own bytes and judges their encoding itself. */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

/** A JSON file may also be a saved result, which a job starts from. */
const isJobFile = async (file) =>
  /\.ya?ml$/i.test(file.name) || (/\.json$/i.test(file.name) && /"problem"\s*:/.test(await textOf(file)));

/** The server's refusal begins with a field. This is the line of the longest part of it that the file spells. */
function lineOf(message, lines) {
  const path = message.replace(/^spec\./, "");
  const fields = Object.keys(lines).filter((field) => path.startsWith(field) && ".[:".includes(path[field.length]));
  return lines[fields.sort((a, b) => b.length - a.length)[0]] ?? null;
}

/** Left alone, the server records by the clock, and a quick job has nothing to slide through. The result is the same. */
function askForHistory(spec) {
  const { generations, evaluations } = spec.stop ?? { generations: 250 };
  const length = Math.min(Number(generations) || Infinity, evaluations / (spec.population ?? 100) || Infinity);
  if (length <= LONGEST_QUICK_JOB) spec.snapshotEvery ??= Math.ceil(length / SNAPSHOTS);
}

const randomId = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export function showNewJob(view, signal) {
  const [files, failure] = [el("div.tools"), el("div")];
  // Pressing Run again after a lost answer finds the same job, and starts no second one.
  let requestId = randomId();
  const editor = createEditor("Job file", "Paste a job in YAML or JSON here, or drop its files on this box.", edited);

  function edited() {
    [draft.text, requestId] = [editor.text(), randomId()];
    const remove = (name) => () => (draft.tables.delete(name), edited());
    fill(
      files,
      [...draft.tables.keys()].map((name) =>
        button(`${name} ×`, remove(name), { class: "small", "aria-label": `Remove ${name}` }),
      ),
    );
  }

  function fail({ message, line }) {
    fill(failure, notice(line ? `Line ${line}: ${message}` : message, "bad"));
    editor.markLine(line ?? null);
  }

  async function take(picked) {
    const areJobs = await Promise.all(picked.map(isJobFile));
    const [job, second] = picked.filter((_, place) => areJobs[place]);
    if (second) throw new Error(`Pick one job file at a time, not both ${job.name} and ${second.name}.`);
    for (const file of picked) if (file !== job) draft.tables.set(file.name, await base64Of(file));
    if (job) {
      editor.setText(await textOf(job));
      draft.picked = { name: job.name, content: await base64Of(job), text: editor.text() };
    }
    fill(failure);
    edited();
  }

  async function useExample() {
    editor.setText(await (await fetch("assets/example.yaml")).text());
    draft.picked = null;
    fill(failure);
    edited();
  }

  async function run() {
    if (!draft.text.trim()) throw new Error("There is no job to run. Paste one, pick its file, or use the example.");
    const { name, content, text } = draft.picked ?? {};
    const source = text === draft.text ? { content } : { text: draft.text };
    const { spec, notices, lines } = await pageAction(
      "read-job",
      { name, ...source, files: Object.fromEntries(draft.tables) },
      signal,
    );
    if (text === draft.text) spec.name ||= name.replace(/\.\w+$/, "").slice(0, 200);
    askForHistory(spec);
    const { job } = await call("CreateJob", { spec, requestId }, signal).catch((error) => {
      throw Object.assign(error, { line: lineOf(error.message, lines) });
    });
    readingNotices.set(job.id, notices);
    location.hash = jobLink(job.id);
  }

  const start = el("button.primary", {}, "Run");
  async function onsubmit(event) {
    event.preventDefault();
    if (start.disabled) return;
    Object.assign(start, { disabled: true, textContent: "Starting…" });
    fill(failure);
    await run().catch(fail);
    Object.assign(start, { disabled: false, textContent: "Run" });
  }

  const picker = el("input", {
    type: "file",
    multiple: true,
    hidden: true,
    onchange: () =>
      take([...picker.files])
        .catch(fail)
        .then(() => (picker.value = "")),
  });
  const form = el(
    "form.card.new-job",
    {
      onsubmit,
      onkeydown: (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && onsubmit(event),
      ondragover: (event) => event.dataTransfer.types.includes("Files") && event.preventDefault(),
      ondrop: (event) =>
        event.dataTransfer.files.length > 0 &&
        (event.preventDefault(), take([...event.dataTransfer.files]).catch(fail)),
    },
    el(
      "div.tools",
      {},
      button("Pick files…", () => picker.click()),
      button("Use the example", () => useExample().catch(fail)),
      files,
      picker,
    ),
    editor.element,
    failure,
    el("div.tools", {}, start, el("span.muted", {}, "If the job reads tables, pick its CSV or Excel files too.")),
  );
  document.title = "New job · paretod";
  fill(view, el("div.heading", {}, el("h1", {}, "New job")), form);
  editor.setText(draft.text);
  edited();
  if (addressFields().get("new") === "example") {
    history.replaceState(null, "", "#new");
    useExample().then(() => start.focus(), fail);
  }
}
