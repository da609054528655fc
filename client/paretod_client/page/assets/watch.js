// Following a job, through lost connections and restarts of the server.

import { CallError, stream } from "./calls.js";
import { sampled } from "./format.js";
import { readJob, readSnapshot } from "./messages.js";
import { pause, visible } from "./waiting.js";

// A browser opens six connections to a server, for all its tabs. Hanging up now and then lets the others through.
// Without a gap, the next call would go ahead of their pictures and scripts, which the browser ranks lower.
const [TURN_MS, IDLE_MS, GAP_MS] = [2500, 500, 200];
const RETRY_MS = 1500;
const PASSING = ["unavailable", "resource_exhausted", "deadline_exceeded", "aborted", "canceled"];
const [MOST_FRAMES, MOST_FRAME_POINTS] = [400, 1000];

/** The first snapshot, the last, and an even sample of those between. Only the last has all its points. */
function createHistory() {
  let [kept, seen, stride] = [[], 0, 1];
  return (snapshots) => {
    let latest;
    for (const snapshot of snapshots) {
      const isKept = seen++ % stride === 0;
      if (isKept || snapshot === snapshots.at(-1)) latest = readSnapshot(snapshot);
      if (isKept) kept.push({ ...latest, points: sampled(latest.points, MOST_FRAME_POINTS) });
      if (kept.length > MOST_FRAMES) [kept, stride] = [kept.filter((_, place) => place % 2 === 0), 2 * stride];
    }
    return [
      ...kept.filter(
        ({ evaluations, generation }) => generation !== latest.generation || evaluations !== latest.evaluations,
      ),
      latest,
    ];
  };
}

/** Returns when the job has ended. `onTrouble` gets each passing fault, and then null. Other faults are thrown. */
export async function watch(id, signal, { onJob, onFrames, onTrouble }) {
  const extended = createHistory();
  let afterSequence = "0";
  while (!signal.aborted) {
    await visible(signal);
    const start = performance.now();
    let [hungUp, last] = [false, null];
    try {
      for await (const { snapshots, job } of stream("WatchJob", { id, afterSequence }, signal, IDLE_MS)) {
        if (last || job) onTrouble(null);
        if (snapshots) onFrames(extended(snapshots));
        // Only the last message has the result, though the first may already say that the job has ended.
        if (job && !readJob(job).hasEnded) onJob(job);
        last = job ?? last;
        afterSequence = snapshots?.at(-1).sequence ?? afterSequence;
        // A job's own message is the first or the last, so a turn always gets further than the one before.
        hungUp = Boolean(last) && !job && (document.hidden || performance.now() - start > TURN_MS);
        if (hungUp) break;
      }
      if (!hungUp) return onJob(last);
      await pause(GAP_MS, signal);
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof CallError && PASSING.includes(error.code))) throw error;
      onTrouble(error);
      await pause(RETRY_MS, signal);
    }
  }
}
