// Readings against the stored usual: one sensor's, or the mean of some members.

const MOST_CYCLES = 30; // whose single readings can still be made out
const isLong = ([start, end]) => Boolean(samples) && end - start > (narrow.matches ? 11 : MOST_CYCLES) * data.cycleLength;

/** How much to show on each side of a span. A short one needs a close look, and a day needs its neighbours. */
function marginOf([start, end], small, fine) {
  const length = end - start, few = small || narrow.matches;
  if (fine && length > 0 && length < data.cycleLength / 6) return Math.max(2 * length, (few ? 12 : 30) * data.step);
  const cycles = fine ? (few ? 1 : 3) : (few ? 7 : 21);
  return Math.max(cycles * data.cycleLength + (length ? 0 : data.cycleLength / 2), length / 4);
}

/** A series around a span, as finely as the page holds it and the eye can follow. No span means the whole period. */
async function excerpt(series, span, { entry, small }) {
  const closeUp = span && span === entry?.spans[0] && entry.kind === "anomaly" && `${entry.number} ${series}`;
  // The stored means leave flat readings out, and those are what many faults consist of.
  const fine = ["zero", "stuck"].includes(entry?.type) || !isLong(span ?? data.period);
  let table = fine && samples?.has(series) ? samples : levels, key = series;
  if (closeUps?.has(closeUp)) [table, key] = [{ ...closeUps, times: timesOf(closeUps.axes[entry.number]) }, closeUp];
  const { times } = table, { now, usual } = await table.read(key);
  const margin = span && Math.max(marginOf(span, small, table !== levels), 3 * (times[1] - times[0]) || 0);
  const [first, stop] = span ? [indexAt(times, span[0] - margin), indexAt(times, span[1] + margin)] : [0, times.length];
  // The lines break where the data has no rows, as on the nights of a closed station.
  const step = table.step ?? Infinity, shown = range(first, stop).flatMap((i) => (i > first && times[i] - times[i - 1] > 2.5 * step ? [-i, i] : i));
  const cut = (values) => shown.map((i) => values[i] ?? NaN);
  return { times: shown.map((i) => times[Math.abs(i)]), now: cut(now), usual: cut(usual), unit: table.unit, coarse: table === levels && Boolean(samples) };
}

/** Draws the `now` and the `usual` of what was `found`. `measure` names what they are. */
function drawAgainstUsual(box, label, x, found, { tone, small, measure, xaxis, shapes, clicked }) {
  const thin = x.length > 700 || small;
  const line = (name, y, color, width) => ({
    name, x, y, line: { color, width }, marker: { size: 4 }, hovertemplate: "%{y:,.12~g}",
    mode: x.length <= (small ? 30 : 90) && name === "reading" ? "lines+markers" : "lines",
  });
  const traces = [line("usual", found.usual, colour("grey"), 1), line("reading", found.now, colour(tone), thin ? 1.3 : 1.8)];
  const layout = {
    height: small ? 130 : 200, hovermode: "x unified", hoverdistance: -1, shapes,
    yaxis: valueAxis({ nticks: small ? 4 : 6, title: { text: literal(measure), standoff: 6, font: { size: 12 } } }),
    xaxis: timeAxis({ nticks: Math.round((box.clientWidth || 360) / 80), spikethickness: 1, spikecolor: colour("faint"), ...xaxis }),
    annotations: found.now.some(known) ? [] : [{ text: found.coarse ? "The readings are missing or flat" : "No readings in this stretch", xref: "paper", yref: "paper", showarrow: false }],
  };
  return chart(box, label, traces, layout, clicked);
}

const measureOf = (sensor, channel) => bracketed(channels[channel] ?? "", unitOf(sensor, channel));
/** The channel that the reader chose, or else the one in which the sensor is a member of the entry. */
const channelFor = (entry, sensor) => chosenChannel() ?? entry?.channelOf?.[sensor] ?? entry?.channels?.[0] ?? 0;

/** Draws a sensor around a span. `shaded` are the entries whose times are marked, and `closer` hears of a time. */
async function drawReadings(figure, sensor, span, { entry, channel, shaded, title, small, closer }) {
  const series = seriesOf(sensor, channel), turn = (figure.turn = Symbol());
  const found = await excerpt(series, span, { entry, small }), { times } = found;
  if (figure.turn !== turn) return;
  const x = times.map(moment), tone = entry?.tone ?? "dark";
  const lacking = found.coarse && span && !isLong(span) && !small ? ", as the page holds no finer readings of it" : "";
  const box = captioned(
    figure, element("span", {}, title, " ", !small && element("small", {}, found.unit, lacking)),
    !small && keys([`stroke ${tone}`, "what happened"], ["stroke grey", "the usual"]),
  );
  await drawAgainstUsual(box, `Readings of ${names[sensor]} against the usual`, x, found, {
    tone, small, measure: measureOf(sensor, channel),
    xaxis: { range: [x[0], x.at(-1)], hoverformat: timeFormat((times.at(-1) - times[0]) / (x.length - 1)) },
    shapes: shaded.flatMap((one) => one.spans.map((own) => shading(own, one.tone))),
    clicked: found.coarse && closer && ((point) => closer(times[point.pointIndex])),
  });
  if (figure.matches(".large") && figure.turn === turn && box.layout) await keepZoom(box);
}

/** Zooms a chart as the address says, and notes each later zoom there without making it a step for Back. */
async function keepZoom(box) {
  const whole = String(box.layout.xaxis.range), asked = choices().get("zoom")?.split("..");
  box.removeAllListeners("plotly_relayout");
  if (asked?.length === 2) await Plotly.relayout(box, { "xaxis.range": asked });
  box.on("plotly_relayout", (changes) => {
    if ("width" in changes) return;
    const { range: now } = box.layout.xaxis, zoom = String(now) === whole ? null : now.join("..").replaceAll(" ", "T");
    history.replaceState(null, "", address({ ...Object.fromEntries(choices()), zoom }));
  });
}

/** The mean curve of some members. Its points are at moments, at times of day, or at numbered samples. */
function drawCurve(figure, entry, curve, title) {
  const timed = typeof curve.times[0] === "string", daily = timed && !curve.times[0].includes("T");
  const x = curve.times.map((time) => (daily ? `2000-01-01T${time}` : timed ? time.replace(/(Z|[+-]\d\d:\d\d)$/, "") : time));
  const format = timed ? "%H:%M" : ",d", plain = { type: timed ? "date" : "linear", tickformatstops: [], tickformat: format, hoverformat: format };
  const mean = [curve.members > 1 && `mean of ${counted(curve.members, "sensor")}`, daily && "by time of day"].filter(Boolean).join(", ");
  const box = captioned(figure, element("span", {}, title, " ", mean && element("small", {}, capital(mean))));
  const channel = entry.channels?.[0] ?? 0, measure = bracketed(channels[channel] ?? "", sharedUnit(entry.rows, channel));
  return drawAgainstUsual(box, curve.words, x, curve, { tone: entry.tone, small: true, measure, xaxis: daily || !timed ? plain : {} });
}

/** The unit of these sensors, if they all have the same. */
const sharedUnit = (rows, channel) => (rows.every((row) => unitOf(row, channel) === unitOf(rows[0], channel)) && unitOf(rows[0], channel)) || "";

/** The span for a time in the address: the short one of `spans` that holds it, or the time alone. Null if it is outside the period. */
function spanAt(at, spans) {
  // A date alone stands for its noon, and counts if any of that day is in the period.
  const time = timeOf(at), reach = data.dated && !at.includes("T") ? 432e5 : Math.max(data.step, 1) * 0.75;
  if (!(data.period[0] < time + reach && time - reach <= data.period[1])) return null;
  return spans.find((span) => span[0] <= time && time <= span[1] && !isLong(span)) ?? [time, time];
}

/** Puts words in the place of a chart that cannot be drawn. */
function refuse(figure, ...words) {
  figure.turn = null;
  fill(figure, element("p", { class: "refusal", role: "status" }, ...words));
}

const outside = (at) => `The data has no ${data.dated ? "" : "sample "}${at}. It covers ${document.getElementById("period").textContent}.`;
