// A text box with line numbers, which can mark a line.

import { el, fill } from "./dom.js";

export function createEditor(label, placeholder, oninput) {
  const text = el("textarea", {
    "aria-label": label,
    placeholder,
    spellcheck: "false",
    autocapitalize: "off",
    wrap: "off",
  });
  const gutter = el("pre.gutter", { "aria-hidden": "true" });
  let faulty = null;

  function number() {
    const lines = text.value.split("\n").map((_, place) => `${place + 1}\n`);
    const at = faulty ? faulty - 1 : lines.length;
    // The blank lines make up for the text's scroll bar.
    fill(
      gutter,
      lines.slice(0, at).join(""),
      faulty && el("mark", {}, lines[at]),
      lines.slice(at + 1).join(""),
      "\n\n\n",
    );
    gutter.scrollTop = text.scrollTop;
  }
  text.addEventListener("scroll", () => (gutter.scrollTop = text.scrollTop));
  text.addEventListener("input", () => ((faulty = null), number(), oninput()));
  number();

  function markLine(line) {
    const lines = text.value.split("\n");
    faulty = line && Math.min(line, lines.length);
    if (faulty) {
      const start = lines.slice(0, faulty - 1).reduce((sum, { length }) => sum + length + 1, 0);
      text.focus();
      text.setSelectionRange(start, start);
      text.scrollTop = (faulty - 1) * parseFloat(getComputedStyle(text).lineHeight) - text.clientHeight / 2;
    }
    number();
  }
  return {
    element: el("div.editor", {}, gutter, text),
    text: () => text.value,
    markLine,
    setText: (value) => ((text.value = value), markLine(null)),
  };
}
