// What all the charts share. plotly.js draws them.

const library = unpackText("library").then((code) => document.head.append(element("script", {}, code)));
const rootStyle = getComputedStyle(document.documentElement);
const colour = (name) => rootStyle.getPropertyValue(`--${name}`).trim();
const touch = matchMedia("(pointer: coarse)").matches;

/** Plotly reads a label as markup, or as mathematics if it has dollar signs. */
const literal = (text) => text.replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
const wrapped = (text) => text.match(/.{1,44}(\s|$)|.{1,44}/gu).map(literal).join("<br>");

const valueAxis = (more) => ({
  gridcolor: colour("line"), zeroline: false, fixedrange: true, automargin: true, nticks: 5, ticklabelstandoff: 4, exponentformat: "SI", ...more,
});

function timeAxis(more) {
  const DAY = 864e5, stop = (most, value) => ({ dtickrange: [null, most], value });
  const dated = {
    type: "date",
    tickformatstops: [
      stop(999, "%H:%M:%S.%L"), stop(59e3, "%H:%M:%S"), stop(DAY - 1, "%H:%M\n%a %-d %b"),
      stop(27 * DAY, "%a %-d\n%b %Y"), stop(360 * DAY, "%b\n%Y"), stop(null, "%Y"),
    ],
  };
  const line = { showgrid: false, zeroline: false, ticks: "outside", tickcolor: colour("faint"), tickangle: 0 };
  return { ...(data.dated ? dated : { type: "linear", tickformat: ",d" }), ...line, ...more };
}

/** How a time is written when it is pointed at, if times are `step` apart. */
function timeFormat(step) {
  if (!data.dated) return ",d";
  return `%a %-d %b %Y${step >= 8e7 ? "" : step >= 6e4 ? ", %H:%M" : step >= 1e3 ? ", %H:%M:%S" : ", %H:%M:%S.%L"}`;
}

function shading([start, end], tone) {
  const box = { type: "rect", layer: "below", yref: "paper", y0: 0, y1: 1, x0: moment(start), x1: moment(end) };
  return { ...box, fillcolor: `${colour(tone)}12`, line: { width: 1, color: `${colour(tone)}38` } };
}

const resizing = new ResizeObserver((changes) => {
  for (const { target, contentRect } of changes) {
    if (!target.isConnected) {
      resizing.unobserve(target);
      Plotly.purge(target);
    } else fitWidth(target, contentRect.width);
  }
});

function fitWidth(box, width) {
  if (width >= 100 && Math.abs(box.layout.width - width) > 1) Plotly.relayout(box, { width });
}

// A printed page has its own width, and nothing is told of that in time.
const PRINTED_WIDTH = 680;
for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    for (const box of document.querySelectorAll(".shown .js-plotly-plot")) {
      fitWidth(box, event === "beforeprint" ? Math.min(box.clientWidth, PRINTED_WIDTH) : box.clientWidth);
    }
  });
}

/** Charts take turns, so that the page is painted and answers between them. */
let queue = library;

const DOUBLE_CLICK = 300; // milliseconds

/** Draws in `box`, or draws there again. `label` says what it shows, and `clicked` hears of a point. */
async function chart(box, label, traces, layout, clicked) {
  box.classList.add("chart");
  box.style.height = `${layout.height}px`;
  box.setAttribute("role", "img");
  box.setAttribute("aria-label", label);
  const turn = (box.turn = Symbol()), whole = {};
  for (const axis of ["xaxis", "yaxis"]) {
    const given = layout[axis]?.range;
    Object.assign(whole, given ? { [`${axis}.range`]: [...given] } : { [`${axis}.autorange`]: layout[axis]?.autorange ?? true });
  }
  await (queue = queue.then(() => new Promise((resume) => setTimeout(resume))));
  if (!box.isConnected || box.turn !== turn) return;
  const font = { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("soft") };
  await Plotly.react(box, traces, {
    font, width: box.clientWidth || 320, showlegend: false, hovermode: "closest", dragmode: touch ? false : "zoom",
    hoverlabel: { bgcolor: "#fff", bordercolor: colour("faint"), align: "left", font: { ...font, color: colour("dark") } },
    margin: { l: 48, r: 10, t: 6, b: 40 }, ...layout,
  }, { displayModeBar: false, showTips: false, showAxisRangeEntryBoxes: false, doubleClick: false, doubleClickDelay: DOUBLE_CLICK });
  if (!box.isConnected) return Plotly.purge(box);
  // A click waits to see whether it is half of a double click, which zooms out and chooses nothing.
  for (const event of ["plotly_click", "plotly_doubleclick"]) box.removeAllListeners(event);
  box.on("plotly_click", ({ points, event }) => {
    clearTimeout(box.waiting);
    if (clicked && event.detail < 2) box.waiting = setTimeout(clicked, DOUBLE_CLICK, points[0]);
  });
  box.on("plotly_doubleclick", () => {
    clearTimeout(box.waiting);
    Plotly.relayout(box, structuredClone(whole));
  });
  resizing.observe(box);
}

/** Gives a figure this caption, and returns the box for its chart. */
function captioned(figure, ...parts) {
  const box = figure.querySelector(".chart") ?? element("div"), caption = element("figcaption", {}, ...parts);
  if (box.isConnected) figure.firstChild.replaceWith(caption); else fill(figure, caption, box);
  return box;
}

async function heatMap(packed, scale, [zmin, zmax], more) {
  const row = await matrix(packed), colours = data.scales[scale];
  const colorscale = colours.map((shade, i) => [i / (colours.length - 1), shade]);
  return { type: "heatmap", z: packed.lows.map((_, i) => row(i)), colorscale, zmin, zmax, hoverongaps: false, ...more };
}
