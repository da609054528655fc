// One job: where it stands, and its front as it moves.

import { updateAddress } from "./address.js";
import { call } from "./calls.js";
import { button, el, fill, fillOnChange, notice, paced } from "./dom.js";
import { download } from "./downloads.js";
import { createExplorer } from "./explorer.js";
import { factsOf, findings } from "./findings.js";
import { duration, jobButtons, labelLinks, stateBadge, titleOf } from "./job-parts.js";
import { readJob, readResult } from "./messages.js";
import { readingNotices } from "./new-job.js";
import { trialsPanel } from "./trials-panel.js";
import { verdictOf } from "./verdict.js";
import { pause, poll, visible } from "./waiting.js";
import { watch } from "./watch.js";

const RETRY_MS = 1500;
// An ended job comes with its whole result, so a large one is fetched less often.
const [RECHECK_MS, RECHECK_BYTES_PER_MS] = [3000, 50];
let plotly;

/** It is large, so it is loaded only once a job is opened. */
function loadPlotly() {
  return (plotly ??= new Promise((resolve, reject) => {
    const onerror = () => ((plotly = null), reject(new Error("The charts could not be loaded. Load the page again.")));
    document.head.append(el("script", { src: "assets/plotly.min.js", onload: resolve, onerror }));
  }));
}

const missing = (id, wasSeen) =>
  el(
    "section.card.welcome",
    {},
    el("h2", {}, wasSeen ? "This job has been deleted" : "There is no such job"),
    !wasSeen && el("p.muted", {}, `Job ${id} has been deleted, or belongs to someone else.`),
    el("a.button", { href: "#" }, "See all jobs"),
  );

/** `reopen` builds the view anew. */
export async function showJob(view, signal, id, reopen) {
  const [title, tools, facts, progress] = [
    el("div.title"),
    el("div.tools"),
    el("p.facts"),
    el("progress", { "aria-label": "Progress" }),
  ];
  const [trouble, failure, remarks] = [el("div"), el("div"), el("div")];
  // `message` and `result` are as the server sent them. A running job has a result only while its front is held still.
  let [message, job, result, explorer] = [];
  let [frames, shownFrames, isPressed] = [[], null, false];
  const report = (error) => signal.aborted || fill(failure, notice(error.message, "bad"));

  function showResult(received) {
    result = received;
    const read = readResult(result, job.objectives);
    const held = notice([
      "This front holds still, while the job goes on. ",
      button("Follow the job", follow, { class: "small" }),
    ]);
    fill(
      remarks,
      job.hasEnded ? findings({ ...read, verdict: verdictOf(read, job.objectives) }, job.evaluations) : held,
    );
    explorer.showFront({ ...read.front, isHeld: !job.hasEnded });
  }

  async function holdStill() {
    const answer = await call("SelectSolution", { jobId: id }, signal);
    if (!result) showResult(answer.result);
  }

  function follow() {
    [result, shownFrames] = [null, null];
    fill(remarks);
    showProgress();
  }

  async function save(format, { target }) {
    target.setAttribute("aria-busy", "true");
    fill(failure);
    try {
      if (!result) await holdStill();
      await download(message, result, format, explorer.shownRow(), signal);
    } catch (error) {
      report(error);
    }
    target.removeAttribute("aria-busy");
  }

  function after(done) {
    if (done === "Delete") location.hash = "";
    if (done === "Extend") showExtended();
  }

  function showExtended() {
    // They are positions in the front that is about to be replaced.
    updateAddress({ pins: null });
    reopen();
  }

  function showHeading() {
    const latest = frames.at(-1);
    const now =
      !job.hasEnded && latest?.evaluations > job.evaluations
        ? {
            ...job,
            generations: latest.generation,
            evaluations: latest.evaluations,
            progress: latest.progress,
            state: "running",
          }
        : job;
    const hasSolutions = Boolean(job.hasEnded ? result?.front?.objectives?.values : latest?.points.length);
    const isInfeasible = job.hasEnded && hasSolutions && !result.front.feasible;
    const badges = () => [stateBadge(now), isInfeasible && el("span.badge.failed", {}, "nothing feasible")];
    fillOnChange(title, [now.state, isInfeasible], () => [el("h1", {}, titleOf(job)), badges(), labelLinks(job)]);
    fillOnChange(tools, [job.state, hasSolutions], () => [
      hasSolutions &&
        [
          ["csv", "CSV"],
          ["xlsx", "Excel"],
        ].map(([format, name]) => button(`Download ${name}`, (event) => save(format, event), { "data-key": format })),
      jobButtons(() => job, after),
    ]);
    const words = [...factsOf(now), job.hasEnded && duration(job.runSeconds), job.name && id]
      .filter(Boolean)
      .join(" · ");
    fillOnChange(facts, words, () => words);
    Object.assign(progress, { hidden: job.hasEnded, value: now.progress });
  }

  const showProgress = paced(() => {
    if (signal.aborted || isPressed || frames === shownFrames) return;
    shownFrames = frames;
    const latest = frames.at(-1);
    if (latest && !result && (!job.hasEnded || job.state === "failed")) {
      if (!job.hasEnded)
        fillOnChange(
          remarks,
          [latest.feasible],
          () => !latest.feasible && notice("Nothing feasible has been found yet."),
        );
      explorer.showFront({
        points: latest.points,
        feasible: latest.feasible,
        variables: [],
        details: {},
        isMoving: !job.hasEnded,
      });
    }
    explorer.showFrames(frames);
    showHeading();
  });

  // Nothing moves under a pressed button, or clicks and brushes would miss.
  function notePointer({ buttons }) {
    isPressed = buttons > 0;
    if (explorer && !isPressed) showProgress();
  }
  for (const name of ["pointerdown", "pointermove", "pointerup", "pointercancel"])
    addEventListener(name, notePointer, { signal, capture: true });

  function build() {
    document.title = `${titleOf(job)} · paretod`;
    explorer = createExplorer(job.objectives, { holdStill: () => holdStill().catch(report) });
    signal.addEventListener("abort", explorer.destroy);
    if (job.isExternal) explorer.addPanel(trialsPanel(job, signal, () => job.hasEnded, explorer.showTrials));
    const fromReading = (readingNotices.get(id) ?? []).map((text) => notice(text));
    fill(
      view,
      trouble,
      el("div.heading", {}, title, tools),
      facts,
      progress,
      failure,
      fromReading,
      remarks,
      explorer.element,
    );
    if (!job.hasEnded && !job.evaluations)
      fill(
        remarks,
        el(
          "p.verdict",
          {},
          "Waiting for the first results. The first job of a kind compiles its code, and a job for your own function needs an evaluator.",
        ),
      );
  }

  function onJob(received) {
    const hadEnded = job?.hasEnded;
    const read = readJob(received);
    if (hadEnded && received.endTime !== message.endTime) return showExtended();
    if (hadEnded) return;
    [message, job] = [received, read];
    if (!explorer) build();
    if (job.state === "failed") fill(remarks, notice(`The job failed: ${job.error}`, "bad"));
    else if (job.hasEnded) showResult(received.result ?? {});
    showHeading();
  }

  const onFrames = (received) => ((frames = received), showProgress());
  const onTrouble = (error) =>
    fillOnChange(trouble, error?.message, () => error && notice(`${error.message} Trying again…`, "bad"));

  /** Null while the server is away. */
  async function fetchJob() {
    const answer = await call("GetJob", { id }, signal).catch((error) =>
      error.code === "unavailable" ? error : Promise.reject(error),
    );
    onTrouble(answer.job ? null : answer);
    return answer.job ?? null;
  }

  /** No stream follows an ended job, but someone else may still extend or delete it. */
  async function noticeChanges() {
    const interval = Math.max(RECHECK_MS, JSON.stringify(message).length / RECHECK_BYTES_PER_MS);
    while (!signal.aborted) {
      await pause(interval, signal);
      await visible(signal);
      const latest = await fetchJob();
      if (latest && !signal.aborted) onJob(latest);
    }
  }

  fill(view, trouble, el("p.muted", {}, "Loading…"));
  try {
    let first;
    await poll(RETRY_MS, signal, async () => !(first = await fetchJob()));
    await loadPlotly();
    if (signal.aborted) return;
    onJob(first);
    await watch(id, signal, { onJob, onFrames, onTrouble });
    if (!signal.aborted) await noticeChanges();
  } catch (error) {
    if (signal.aborted) return;
    fill(view, error.code === "not_found" ? missing(id, Boolean(job)) : notice(error.message, "bad"));
    if (!error.code) throw error;
  }
}
