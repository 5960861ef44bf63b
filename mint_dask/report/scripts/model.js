// The factors, one sensor's Mplot, and the error curve.

async function drawFactor(box) {
  const { order, times, rank } = data.factors, factor = box.dataset.factor, bySensor = factor === "sensor";
  const labels = order.map((row) => literal(shortNames[row])), named = bySensor && order.length * 22 < box.clientWidth;
  const trace = await heatMap(data.factors[factor], "diverging", [-1, 1], {
    y: range(1, rank + 1), showscale: false, ygap: 2,
    ...(bySensor ? { text: Array(rank).fill(labels) } : { x: times.map(moment) }),
    hovertemplate: `%{${bySensor ? "text" : "x"}}<br>Component %{y}: %{z:.2f}<extra></extra>`,
  });
  const below = !bySensor ? 40 : named ? Math.min(7 * Math.max(...order.map((row) => shortNames[row].length)), 300) + 16 : 4;
  const layout = {
    height: rank * (rank > 8 ? 16 : 26) + below + 6, margin: { l: 28, r: 10, t: 6, b: below },
    xaxis: bySensor
      ? { visible: named, tickvals: range(0, order.length), ticktext: labels, tickangle: -90, ticks: "", showgrid: false, zeroline: false }
      : timeAxis({ hoverformat: timeFormat(times[1] - times[0]) }),
    yaxis: { autorange: "reversed", dtick: 1, fixedrange: true, ticks: "", showgrid: false },
  };
  const clicked = bySensor && ((point) => go(address({ sensor: names[order[point.x]] })));
  return chart(box, `Heat map: ${box.previousElementSibling.textContent}`, [trace], layout, clicked);
}

async function drawMplot(box) {
  const part = data.mplot[box.dataset.part], { times } = data.mplot, x = times.map(moment);
  const trace = await heatMap(part, box.dataset.part === "sparse" ? "diverging" : "sequential", part.limits, {
    x, y: x, colorbar: { thickness: 8, outlinewidth: 0, xpad: 2 }, hovertemplate: "%{x}<br>%{y}<br>%{z:.3~g}<extra></extra>",
  });
  const axis = (more) => timeAxis({ nticks: 5, hoverformat: timeFormat(times[1] - times[0]), ...more });
  const layout = {
    height: Math.min(box.clientWidth, 480) - 50, plot_bgcolor: colour("faint"), margin: { l: 50, r: 46, t: 6, b: 40 },
    xaxis: axis(), yaxis: axis({ autorange: "reversed", automargin: true }),
  };
  return chart(box, `Heat map: ${box.previousElementSibling.textContent}`, [trace], layout);
}

function drawErrors(box) {
  const { ranks, errors, rank } = data.factors, used = (yes, no) => ranks.map((one) => (one === rank ? yes : no));
  const trace = {
    x: ranks, y: errors, mode: "lines+markers+text", text: used("used", ""), textposition: "top right", cliponaxis: false,
    line: { color: colour("blue") }, marker: { color: used(colour("higher"), colour("blue")), size: used(12, 7), opacity: 1 },
    hovertemplate: "Rank %{x}: %{y:.3f}<extra></extra>",
  };
  const xaxis = { dtick: Math.ceil(ranks.length / 10), showgrid: false, zeroline: false, fixedrange: true };
  const layout = { height: 170, margin: { l: 44, r: 30, t: 16, b: 24 }, xaxis, yaxis: valueAxis() };
  return chart(box, `Relative error by rank. Rank ${rank} was used.`, [trace], layout);
}

function drawModel(section) {
  return Promise.all([
    drawErrors(section.querySelector("#errors")),
    ...[...section.querySelectorAll("[data-factor]")].map(drawFactor),
    ...[...section.querySelectorAll("[data-part]")].map(drawMplot),
  ]);
}
