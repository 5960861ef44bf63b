// One sensor's readings against the usual.

const hasSamples = (row) => Boolean(samples?.has(row));
const mostCycles = () => (narrow.matches ? 16 : 45);

/** Whether a span is too long for its single readings to be made out. */
function isLong(span) {
  const [first, last] = cyclesIn(samples ?? levels, span);
  return Boolean(samples) && samples.slots > 1 && last - first + 1 > mostCycles() / 1.5;
}

/** The table and the cycles that show a span with some of what lay around it. No span means the whole period. */
function around(row, span, small) {
  if (!span) return [levels, range(0, levels.cycles)];
  const table = hasSamples(row) && !isLong(span) ? samples : levels, [first, last] = cyclesIn(table, span);
  const least = table.slots > 1 ? (small || narrow.matches ? 1 : 3) : Math.max((small ? 1 : 3) * table.week, 7);
  const extra = Math.max(least, Math.round((last - first) / 4));
  return [table, range(Math.max(first - extra, 0), Math.min(last + extra + 1, table.cycles))];
}

/**
 * Draws a sensor in `figure`. The `view` has a `span` to show, or says `average` for the mean cycle of an entry's
 * times. The times of `entry` are shaded. Without one, all the sensor's anomalies are.
 */
async function drawReadings(figure, sensor, view, options) {
  const { entry, title, small, clicked } = options, own = entriesWith(sensor).filter((one) => one.kind === "anomaly");
  const lead = entry ?? own[0], channel = options.channel ?? lead?.channelOf?.[sensor] ?? lead?.channels?.[0] ?? 0;
  const row = channel * names.length + sensor, anomalies = own.filter((one) => one.channels?.includes(channel) ?? true);
  const shaded = entry ? [entry] : anomalies;
  const average = view.average && hasSamples(row);
  let [table, cycles] = around(row, view.span, small);
  if (average) {
    const inside = marked((table = samples), entry.spans);
    cycles = range(0, table.cycles).filter((cycle) => inside[cycle]);
  }
  const turn = (figure.turn = Symbol());
  let found = await compared(table, row, cycles);
  if (figure.turn !== turn) return;
  if (average) found = averaged(table, found);

  // A mean day has times of day. Any other mean cycle has only the places in it.
  const timed = !average || data.cycle === "day";
  const x = timed ? found.times.map(moment) : range(1, table.slots + 1), step = table.step(row), tone = entry?.tone ?? "dark";
  const line = (name, values, color, width) => ({
    name, x, y: values.map((value) => +(Math.round(value / step) * step).toPrecision(15)), line: { color, width },
    mode: x.length <= 60 && name === "reading" && table.slots === 1 ? "lines+markers" : "lines", marker: { size: 4 },
    hovertemplate: "%{y:,.12~g}",
  });
  const dense = x.length > 700 || small;
  const traces = [
    line("usual", found.usual, colour("grey"), dense ? 0.7 : 1),
    line("reading", found.now, colour(tone), dense ? 1.2 : 1.8),
  ];
  const width = figure.clientWidth || 360, format = timed ? "%H:%M" : ",d";
  const ticks = average && { type: timed ? "date" : "linear", tickformatstops: [], tickformat: format, hoverformat: format };
  const layout = {
    height: small ? 120 : 220, hovermode: "x unified", yaxis: valueAxis({ nticks: small ? 4 : 6 }),
    xaxis: timeAxis({
      range: [x[0], x.at(-1)], hoverformat: timeFormat((found.times.at(-1) - found.times[0]) / (x.length - 1)),
      nticks: Math.round(width / 85), spikethickness: 1, spikecolor: colour("faint"), ...ticks,
    }),
    shapes: average ? [] : shaded.flatMap((one) => one.spans.map((span) => shading(span, one.tone))),
    annotations: found.now.some(known) ? [] : [{ text: "No readings in this stretch", xref: "paper", yref: "paper", showarrow: false }],
  };
  const unit = average ? `mean of ${counted(cycles.length, data.cycle)}` : table.unit;
  const lacking = samples && !hasSamples(row) && !small && (view.span || view.average) ? ", as the page holds no finer readings of it" : "";
  const box = figure.querySelector(".chart") ?? element("div");
  const menu = channels.length > 0 && (small ? element("bdi", {}, channels[channel]) : element(
    "select", { "aria-label": "Channel", onchange: () => drawReadings(figure, sensor, view, { ...options, channel: menu.selectedIndex }) },
    channels.map((name) => element("option", {}, name)),
  ));
  if (menu && !small) menu.selectedIndex = channel;
  const caption = element(
    "figcaption", {}, element("span", {}, title, " ", menu, menu && " ", element("small", {}, unit === "readings" && small ? "" : unit, lacking)),
    !small && keys([`stroke ${tone}`, "what happened"], ["stroke grey", "the usual"]),
  );
  if (box.isConnected) figure.firstChild.replaceWith(caption); else fill(figure, caption, box);
  const closer = table === levels && clicked && ((point) => clicked(found.times[point.pointIndex]));
  await chart(box, `Readings of ${names[sensor]} against the usual`, traces, layout, closer);
}

/** The span to show for a time in the address: the short one of `spans` that holds it, or else the time alone. */
function spanAt(at, spans) {
  const time = at === null ? NaN : timeOf(at);
  if (Number.isNaN(time)) return null;
  return spans.find((span) => span[0] <= time && time <= span[1] && !isLong(span)) ?? [time, time];
}
