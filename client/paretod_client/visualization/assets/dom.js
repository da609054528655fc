// Building elements. A string always becomes text, never markup.

/** `el("a.button", {href, onclick}, "Open")`. Children that are null, false or "" are left out. */
export function el(tagAndClasses, attributes = {}, ...children) {
  const [tag, ...classes] = tagAndClasses.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

/** Replaces the children. The keyboard's focus passes to the new element with the same `data-key`. */
export function fill(element, ...children) {
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  if (key) element.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
  return element;
}

const shownKeys = new WeakMap();

/** Fills only if `key` has changed, so that frequent updates do not swallow a click or a selection. */
export function fillOnChange(element, key, children) {
  const text = JSON.stringify(key);
  if (shownKeys.get(element) !== text) fill(element, children());
  shownKeys.set(element, text);
}

export const button = (label, onclick, attributes = {}) =>
  el("button", { type: "button", onclick, ...attributes }, label);

/** `options` are pairs of a value and its words. */
export function dropdown(label, options, value, onchange) {
  const select = el(
    "select",
    { "aria-label": label },
    options.map(([key, text]) => el("option", { value: key }, text)),
  );
  select.value = value;
  select.addEventListener("change", () => onchange(select.value));
  return select;
}

export const labelled = (label, control) => el("label.field", {}, el("span", {}, label), control);

export const card = (name, title, tools, ...body) =>
  el(`section.card.${name}`, { "aria-label": title }, el("header", {}, el("h2", {}, title), tools), body);

export const notice = (text, tone = "note") => el(`p.notice.${tone}`, { role: tone === "bad" && "alert" }, text);

/** Runs `work` soon after each request, but leaves the browser twice as long for input as the last run took. */
export function paced(work) {
  let wanted = false;
  let busy = false;
  async function run() {
    const start = performance.now();
    wanted = false;
    try {
      await work();
    } finally {
      setTimeout(
        () => (wanted ? requestAnimationFrame(run) : (busy = false)),
        Math.min(2 * (performance.now() - start), 500),
      );
    }
  }
  return () => {
    wanted = true;
    if (!busy) requestAnimationFrame(run);
    busy = true;
  };
}
