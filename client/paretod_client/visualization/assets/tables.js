// Tables, a page at a time.

import { button, el, fill } from "./dom.js";
import { formatted } from "./format.js";

/** A cell that is aligned as a number, and shows all its digits on hover. */
export const numberCell = (value, digits) => el("td.number", { title: String(value) }, formatted(value, digits));

export const cell = (value) => (typeof value === "number" ? numberCell(value) : el("td", {}, value));

export const heading = (text, numeric) => el(numeric ? "th.number" : "th", { scope: "col" }, text);

/** `show(headings, count, rowAt)` builds only the rows of the page that is open. */
export function pagedTable(label, pageSize) {
  const scroller = el("div.scroll", { tabindex: 0, role: "group", "aria-label": label });
  const pager = el("div.pager");
  let first = 0;

  function show(headings, count, rowAt) {
    first = Math.max(0, Math.min(first, pageSize * Math.floor((count - 1) / pageSize)));
    const end = Math.min(count, first + pageSize);
    const rows = Array.from({ length: end - first }, (_, place) => rowAt(first + place));
    fill(scroller, el("table", {}, el("thead", {}, el("tr", {}, headings)), el("tbody", {}, rows)));
    const turn = (text, step, atEnd) =>
      button(text, () => ((first += step), show(headings, count, rowAt)), {
        "data-key": text,
        "aria-disabled": String(atEnd),
      });
    const position = el("span.muted", {}, `${formatted(first + 1)}–${formatted(end)} of ${formatted(count)}`);
    fill(
      pager,
      count > pageSize && [position, turn("Previous", -pageSize, !first), turn("Next", pageSize, end === count)],
    );
  }
  return { element: el("div", {}, scroller, pager), show, rewind: () => (first = 0) };
}

/** A table of plain values. */
export function valueTable(label, columns, rows, pageSize = 12) {
  const table = pagedTable(label, pageSize);
  const headings = columns.map((name, place) => heading(name, typeof rows[0]?.[place] === "number"));
  table.show(headings, rows.length, (row) => el("tr", {}, rows[row].map(cell)));
  return table.element;
}
