// A front to look at and choose from. The server's page and the offline report both show this.
//
// A front is {points, variables, feasible, details, model, compromise, isMoving}. `details`, `model` and `compromise`
// are as in the SDK's Result. A moving front is a running job's, and has neither variables nor lasting positions.
// One that `isHeld` is a running job's too, with variables: its positions last only while it is shown.
// A frame is one generation: {generation, evaluations, feasible, feasibleShare, hypervolume, estimated, indicators, points}.

import { neutralPriorities, priorityFields, readPins, readPriorities, updateAddress } from "./address.js";
import { comparisonPanel } from "./comparison-panel.js";
import { convergencePanel } from "./convergence-panel.js";
import { el, notice } from "./dom.js";
import { digitsFor, extent } from "./format.js";
import { frontPanel } from "./front-panel.js";
import { prioritiesPanel } from "./priorities-panel.js";
import { rankingPanel } from "./ranking-panel.js";
import { solutionPanel } from "./solution-panel.js";
import { rank } from "./topsis.js";

const EMPTY_FRONT = { points: [], variables: [], feasible: true, details: {} };
// Browsers limit how often an address may change.
const ADDRESS_DELAY_MS = 150;

function nearestRow(points, target) {
  const spans = target.map((_, column) => extent(points, column)).map(([low, high]) => high - low || 1);
  const distances = points.map((point) =>
    Math.hypot(...point.map((value, column) => (value - target[column]) / spans[column])),
  );
  return distances.reduce((best, distance, row) => (distance < distances[best] ? row : best), 0);
}

/**
 * `given` is a ranking made elsewhere, {priorities, ranking, notices, isKnee}, which stands until a priority changes.
 * `holdStill` is awaited when a moving front is clicked, and is to show one with variables.
 */
export function createExplorer(objectives, { given = null, holdStill = null } = {}) {
  const fromAddress = readPriorities(objectives);
  const state = {
    objectives,
    given: fromAddress.priorities ? null : given,
    priorities: fromAddress.priorities ?? given?.priorities ?? neutralPriorities(objectives),
    front: EMPTY_FRONT,
    frames: [],
    frame: null,
    trials: [],
    pins: [],
    opened: null,
  };
  let [pinsToRestore, unwritten, addressTimer] = [readPins(), {}, null];

  function remember(fields) {
    const address = location.hash.match(/job=[^&]*/)?.[0];
    Object.assign(unwritten, fields);
    clearTimeout(addressTimer);
    addressTimer = setTimeout(
      () => location.hash.match(/job=[^&]*/)?.[0] === address && updateAddress(unwritten),
      ADDRESS_DELAY_MS,
    );
  }

  function change(changes) {
    Object.assign(state, changes);
    const { front } = state;
    if (changes.front) state.digits = objectives.map((_, column) => digitsFor(extent(front.points, column)));
    if (changes.front || changes.priorities) {
      state.isRanked = front.feasible && front.points.length > 1;
      const unranked = {
        rows: [...front.points.keys()],
        scores: [],
        order: front.feasible ? [...front.points.keys()] : [],
      };
      state.ranking = state.isRanked
        ? (state.given?.ranking ?? rank(front.points, objectives, state.priorities))
        : unranked;
    }
    state.shownRow = state.opened ?? state.ranking.order[0] ?? (state.isRanked ? undefined : state.ranking.rows[0]);
    for (const panel of panels) panel.update();
  }

  /** Where a solution is, once the front holds still. */
  async function settled(row) {
    if (row === null || !state.front.isMoving) return row;
    const point = state.front.points[row];
    await holdStill();
    return state.front.isMoving || !state.front.points.length ? null : nearestRow(state.front.points, point);
  }

  function setPins(pins) {
    change({ pins });
    remember({ pins: !state.front.isHeld && pins.join(",") });
  }

  const actions = {
    setPriorities(changes) {
      if (!state.isRanked) return;
      change({ priorities: { ...state.priorities, ...changes }, given: null, opened: null, frame: null });
      remember(priorityFields(state.priorities));
    },
    async open(clicked) {
      const opened = await settled(clicked);
      // A 3D chart repeats its click for as long as the button is down.
      if (opened !== state.opened) change({ opened, frame: null });
    },
    async togglePin(clicked) {
      const row = await settled(clicked);
      if (row !== null)
        setPins(state.pins.includes(row) ? state.pins.filter((pin) => pin !== row) : [...state.pins, row]);
    },
    holdStill,
    clearPins: () => setPins([]),
    showFrame: (place) => change({ frame: place < state.frames.length - 1 ? state.frames[place] : null }),
  };

  const picture = objectives.length > 1 ? frontPanel(state, actions) : null;
  const wide = [picture, rankingPanel(state, actions), comparisonPanel(state, actions)].filter(Boolean);
  const narrow = [prioritiesPanel(state, actions), solutionPanel(state, actions)];
  (picture ? narrow : wide).push(convergencePanel(state));
  const panels = [...wide, ...narrow];
  const [main, side] = [wide, narrow].map((some) =>
    el(
      "div.column",
      {},
      some.map((panel) => panel.element),
    ),
  );
  const element = el(
    "div",
    {},
    fromAddress.complaints.map((text) => notice(text, "bad")),
    el("div.explorer", {}, main, side),
  );
  change({ front: EMPTY_FRONT });

  return {
    element,
    /** Positions mean nothing in another front, so pins go with the one that they were set in. */
    showFront(front) {
      const pins = front.isMoving || front.isHeld ? [] : pinsToRestore.filter((row) => row < front.points.length);
      if (state.pins.length || pins.length < pinsToRestore.length) remember({ pins: pins.join(",") });
      pinsToRestore = [];
      change({ front, pins, opened: null });
    },
    showFrames: (frames) => change({ frames }),
    showTrials: (trials) => change({ trials }),
    addPanel: (panel) => main.append(panel),
    shownRow: () => state.shownRow ?? null,
    destroy() {
      clearTimeout(addressTimer);
      for (const panel of panels) panel.destroy?.();
    },
  };
}
