// A question that the page waits on.

import { button, el, fill, notice } from "./dom.js";

/** Stays open, with the reason, if `act` fails. Resolves to whether it was done. */
export function askThen(title, body, verb, act) {
  const [failure, confirm] = [el("div"), el("button.primary", {}, verb)];
  const controls = el(
    "div.tools",
    {},
    button("Back", () => dialog.close()),
    confirm,
  );
  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await act();
      dialog.close("done");
    } catch (error) {
      fill(failure, notice(error.message, "bad"));
    }
    confirm.disabled = false;
  }
  const dialog = el(
    "dialog.card",
    { "aria-label": title },
    el("form", { onsubmit }, el("h2", {}, title), body, failure, controls),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => (dialog.remove(), resolve(dialog.returnValue === "done"))),
  );
}
