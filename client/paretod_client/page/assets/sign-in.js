// Asking for the token that the server wants.

import { isSendable, token } from "./calls.js";
import { el, fill, notice } from "./dom.js";

export function showSignIn(view, wasRefused, proceed) {
  const input = el("input", {
    type: "password",
    required: true,
    autocomplete: "current-password",
    "aria-label": "Token",
    placeholder: "Token",
  });
  const failure = el("div", {}, wasRefused && notice("The server does not know that token.", "bad"));
  function onsubmit(event) {
    event.preventDefault();
    if (!isSendable(input.value.trim()))
      return fill(failure, notice("A token has only ASCII letters, digits and signs.", "bad"));
    token.set(input.value.trim());
    proceed();
  }
  const words = el(
    "p.muted",
    {},
    "This server needs a token. Whoever runs it can give you one. It is kept until this tab closes.",
  );
  document.title = "Sign in · paretod";
  fill(
    view,
    el(
      "form.card.welcome",
      { onsubmit },
      el("h2", {}, "Sign in"),
      words,
      failure,
      el("div.tools", {}, input, el("button.primary", {}, "Sign in")),
    ),
  );
  input.focus();
}
