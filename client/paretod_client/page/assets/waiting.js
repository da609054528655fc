// Waits that end early when their view is left.

function until(signal, start) {
  return new Promise((resolve) => {
    const done = () => (signal.removeEventListener("abort", done), resolve());
    signal.addEventListener("abort", done);
    signal.aborted ? done() : start(done);
  });
}

export const pause = (milliseconds, signal) => until(signal, (done) => setTimeout(done, milliseconds));

/** A tab that nobody sees asks the server for nothing. */
export const visible = (signal) =>
  until(signal, (done) =>
    document.hidden ? document.addEventListener("visibilitychange", done, { once: true }) : done(),
  );

/** Repeats `work` until it returns false. Slow work is repeated less often. */
export async function poll(milliseconds, signal, work) {
  while (!signal.aborted) {
    const start = performance.now();
    if ((await work()) === false) return;
    await pause(Math.max(milliseconds, 4 * (performance.now() - start)), signal);
    await visible(signal);
  }
}
