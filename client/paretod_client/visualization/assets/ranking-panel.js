// The solutions within the bounds, best first.

import { button, card, el } from "./dom.js";
import { sense, shortened } from "./format.js";
import { heading, numberCell, pagedTable } from "./tables.js";

export function pinButton(state, actions, row) {
  const isPinned = state.pins.includes(row);
  const label = isPinned ? "Unpin" : "Pin";
  return button(label, () => actions.togglePin(row), {
    "aria-label": `${label} solution ${row}`,
    "data-key": `pin ${row}`,
    class: "small",
  });
}

export function rankingPanel(state, actions) {
  const [table, method] = [pagedTable("Ranked solutions", 10), el("span.muted")];
  const element = card("ranking", "Ranking", method, table.element);
  let priorities = state.priorities;

  function update() {
    const { front, ranking, objectives, isRanked, given } = state;
    const rows = isRanked ? ranking.order : ranking.rows;
    element.hidden = front.points.length < 2 || !rows.length;
    method.textContent = !isRanked ? "not ranked, since none is feasible" : given?.isKnee ? "by the knee" : "by TOPSIS";
    if (priorities !== state.priorities) table.rewind();
    priorities = state.priorities;
    const headings = [
      isRanked && heading("Rank", true),
      heading("Solution"),
      objectives.map((objective) => heading(`${shortened(objective.name, 24)} (${sense(objective)})`, true)),
      isRanked && heading("Score", true),
    ];
    table.show(headings, rows.length, (place) => {
      const row = rows[place];
      const link = { class: "link", "aria-label": `Show solution ${row}`, "data-key": `open ${row}` };
      return el(
        isRanked && !place ? "tr.chosen" : "tr",
        {
          "data-row": row,
          "aria-current": row === state.opened && "true",
          onclick: ({ target }) => target.closest("button") || actions.open(row),
        },
        isRanked && numberCell(place + 1),
        el(
          "td",
          {},
          button(`#${row}`, () => actions.open(row), link),
          pinButton(state, actions, row),
        ),
        front.points[row].map((value, column) => numberCell(value, state.digits[column])),
        isRanked && el("td.number", {}, ranking.scores[row].toFixed(4)),
      );
    });
  }
  return { element, update };
}
