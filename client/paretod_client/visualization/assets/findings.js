// What is said about a result above its front.

import { el, notice } from "./dom.js";
import { counted, formatted } from "./format.js";

const STOP_REASONS = {
  generations: "stopped at its limit of generations",
  evaluations: "stopped at its limit of evaluations",
  seconds: "stopped at its limit of time",
  stall_generations: "stopped when the front no longer improved",
  cancelled: "cancelled",
  solved: "solved",
  exhausted: "every point was evaluated",
  time_limit: "stopped at the server's limit of time",
  stuck: "no new point met the known constraints",
};

/** A table read from a file knows nothing of its run, and gets no facts. */
export function factsOf({ algorithm, seed, generations, evaluations, failedEvaluations, stopReason }) {
  if (!algorithm) return [];
  const failures = failedEvaluations ? ` (${formatted(failedEvaluations)} failed)` : "";
  const work = [counted(generations, "generation"), counted(evaluations, "evaluation") + failures];
  return [algorithm, `seed ${seed}`, ...work, STOP_REASONS[stopReason] ?? stopReason].filter(Boolean);
}

export function findings({ front, proof, verdict, notices }, evaluations) {
  const nothing = evaluations ? "No evaluation gave finite numbers." : "Nothing was evaluated.";
  const finding = proof === "infeasible" ? "Nothing is feasible." : "Nothing feasible was found.";
  const infeasible = `${finding} What is shown breaks the constraints least, by ${formatted(front.violation)} in all.`;
  return [
    front.points.length ? !front.feasible && notice(infeasible, "bad") : notice(nothing, "bad"),
    verdict &&
      el(proof === "optimal" ? "p.notice.good" : proof === "unbounded" ? "p.notice.bad" : "p.verdict", {}, verdict),
    notices.map((text) => notice(text)),
  ];
}
