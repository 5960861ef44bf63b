// Where the sensors are.

const MOST_DOTS = 700;

/** Thousands of dots are slow to draw and hide each other, so each cell of a grid keeps only its first. */
function thinned(rows) {
  const extent = (values) => rows.reduce((most, row) => Math.max(most, Math.abs(values[row] - values[rows[0]])), 0);
  let kept = rows;
  for (let cell = Math.max(extent(places.x), extent(places.y)) / 200 || 1; kept.length > MOST_DOTS; cell *= 1.3) {
    const cells = kept.toReversed().map((row) => [Math.round(places.x[row] / cell) * 1e6 + Math.round(places.y[row] / cell), row]);
    kept = [...new Map(cells).values()].reverse();
  }
  return kept;
}

/** A map with a layer for each (tone, meaning, rows), over the other sensors. It returns a way to draw it with one ringed. */
function sensorMap(figure, layers, addressOfRow, height = 320) {
  const placed = range(0, names.length).filter((row) => known(places.x[row]));
  const members = new Set(layers.flatMap(([, , rows]) => rows));
  layers = [["faint", "other sensors", placed.filter((row) => !members.has(row))], ...layers]
    .map(([tone, words, rows]) => [tone, words, rows.filter((row) => known(places.x[row]))])
    .filter(([, , rows]) => rows.length);
  const size = placed.length > 150 ? 6 : 11, crowded = layers.some(([, , rows]) => rows.length > MOST_DOTS);
  const dots = (rows, marker) => ({
    mode: "markers", x: rows.map((row) => places.x[row]), y: rows.map((row) => places.y[row]), marker,
    customdata: rows, hovertext: rows.map((row) => literal(shortNames[row])), hoverinfo: "text",
  });
  const sets = layers.map(([, , rows]) => new Set(rows));
  const box = element("div"), unplaced = names.length - placed.length;
  fill(figure, element("figcaption", {}, keys(
    ...layers.map(([tone, words]) => [tone, words]).reverse(),
    unplaced && [null, `${digits.format(unplaced)} without coordinates`],
    crowded && [null, "Close dots are merged until you zoom in."],
  )), box);
  const axis = { gridcolor: "#fff", zeroline: false, nticks: 4, automargin: true, ticksuffix: places.degrees ? "°" : "" };
  const within = (value, { autorange, range: [low, high] }) => autorange || (low <= value && value <= high);
  const visible = (row) => !box.layout || (within(places.x[row], box.layout.xaxis) && within(places.y[row], box.layout.yaxis));

  return async function draw(row) {
    const ring = { size: size + 9, symbol: "circle-open", color: colour("dark"), line: { width: 2 } };
    // A sensor in several layers has a larger dot in the lower ones, which then show as rings.
    const traces = layers.map(([tone, , all], i) => {
      const rows = crowded ? thinned(all.filter(visible)) : all, above = (row) => sets.slice(i + 1).filter((set) => set.has(row)).length;
      return dots(rows, { size: rows.map((row) => size * (1 + above(row) / 2)), color: colour(tone), opacity: 1, line: { width: 0 } });
    });
    const layout = {
      height, plot_bgcolor: colour("wash"), margin: { l: 56, r: 2, t: 4, b: 24 }, uirevision: "kept",
      xaxis: { ...axis }, yaxis: { ...axis, scaleanchor: "x", scaleratio: places.aspect },
    };
    const clicked = (point) => go(addressOfRow(point.customdata));
    if (known(row)) traces.push(dots([row], ring));
    await chart(box, `Map of the sensors${known(row) ? `, with ${names[row]} ringed` : ""}`, traces, layout, clicked);
    box.removeAllListeners?.("plotly_relayout");
    if (crowded) box.on?.("plotly_relayout", () => draw(row));
  };
}
