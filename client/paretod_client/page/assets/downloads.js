// A result as a file, written by the server just as `Result.save` writes it.

import { pageAction } from "./calls.js";
import { el } from "./dom.js";

/** `job` and `result` are the server's messages. A workbook also gets the plan of the solution at position `plan`. */
export async function download(job, result, format, plan, signal) {
  const { content } = await pageAction("export", { job: { ...job, result: undefined }, result, format, plan }, signal);
  const bytes = Uint8Array.from(atob(content), (character) => character.charCodeAt(0));
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  el("a", { href, download: `${job.name || job.id}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
