// Which view the address stands for.

import { addressFields, updateAddress } from "./address.js";
import { isSendable, token } from "./calls.js";
import { showJobList } from "./job-list.js";
import { showJob } from "./job-view.js";
import { showNewJob } from "./new-job.js";
import { showSignIn } from "./sign-in.js";

const [view, signOut] = ["view", "sign-out"].map((id) => document.getElementById(id));
let current = new AbortController();

/** Ends the calls and timers of the view that is open. */
function leave() {
  current.abort();
  current = new AbortController();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  signOut.hidden = !token.get();
  return current.signal;
}

function route() {
  const fields = addressFields();
  if (fields.has("token")) {
    // Out of the address at once, so that it is not shared along with a choice.
    if (isSendable(fields.get("token"))) token.set(fields.get("token"));
    updateAddress({ token: null });
  }
  const signal = leave();
  if (fields.get("job")) showJob(view, signal, fields.get("job"), route);
  else if (fields.has("new")) showNewJob(view, signal);
  else showJobList(view, signal);
}

addEventListener("unauthenticated", () => {
  const wasRefused = Boolean(token.get());
  token.forget();
  leave();
  showSignIn(view, wasRefused, route);
});
addEventListener("hashchange", () => {
  view.focus({ preventScroll: true });
  route();
});
signOut.addEventListener("click", () => {
  token.forget();
  // Loading anew also drops a job file that was being written.
  location.reload();
});
route();
