// A Plotly chart in the page's colours, which follows its box's size and the light or dark scheme.

import { el, paced } from "./dom.js";

const CONFIG = {
  doubleClick: "autosize",
  displayModeBar: false,
  showTips: false,
  scrollZoom: false,
  showAxisDragHandles: false,
};
let webGl;

export function hasWebGl() {
  if (webGl === undefined) {
    const context = document.createElement("canvas").getContext("webgl");
    webGl = Boolean(context);
    context?.getExtension("WEBGL_lose_context")?.loseContext();
  }
  return webGl;
}

/** Plotly reads tags, entities and templates in any text. This makes it show a caller's text as it is. */
export const literal = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);

/** A 3D scene reads tags but no entities, so there an invisible character keeps a tag from being one. */
export const literalIn3d = (text) => text.replace(/[<%]/g, "$&\u200b");

function palette() {
  const style = getComputedStyle(document.documentElement);
  const names = ["text", "muted", "line", "surface", "accent", "pale", "faded", "choice", "pinned", "bad"];
  return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
}

export const axis = (title, colours, more = {}) => ({
  title: { text: title, standoff: 12, font: { size: 13, color: colours.text } },
  type: "linear",
  automargin: true,
  zeroline: false,
  gridcolor: colours.line,
  exponentformat: "e",
  minexponent: 5,
  separatethousands: true,
  ticklabelstandoff: 4,
  ...more,
});

/** `figure(colours, width)` gives {data, layout}, or null for nothing. `events` are Plotly's, without "plotly_". */
export function createChart(label, figure, events = {}) {
  const plot = el("div");
  const element = el("div.chart", { role: "img", "aria-label": label }, plot);
  let listening = false;

  async function draw() {
    const [width, height, colours] = [element.clientWidth, element.clientHeight, palette()];
    const drawn = element.isConnected && width > 0 && figure(colours, width);
    plot.hidden = !drawn;
    if (!drawn) return;
    const layout = {
      width,
      height,
      margin: { l: 8, r: 16, t: 12, b: 8 },
      font: { family: "system-ui, sans-serif", size: 12, color: colours.muted },
      paper_bgcolor: colours.surface,
      plot_bgcolor: colours.surface,
      hovermode: "closest",
      showlegend: false,
      ...drawn.layout,
    };
    await Plotly.react(plot, drawn.data, layout, { ...CONFIG });
    if (!listening) for (const [name, handler] of Object.entries(events)) plot.on?.(`plotly_${name}`, handler);
    listening = true;
  }

  const redraw = paced(draw);
  const [observer, scheme] = [new ResizeObserver(redraw), matchMedia("(prefers-color-scheme: dark)")];
  observer.observe(element);
  scheme.addEventListener("change", redraw);

  function destroy() {
    observer.disconnect();
    scheme.removeEventListener("change", redraw);
    // A browser allows few WebGL contexts, and frees them late.
    Plotly.purge(plot);
  }
  const clearBrush = () => Plotly.update(plot, { selectedpoints: null }, { selections: [] });
  return { element, redraw, destroy, clearBrush };
}
