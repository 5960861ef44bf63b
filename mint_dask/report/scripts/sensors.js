// All the sensors, as a heat map and a table, and the view of one.

const RESIDUAL_REACH = 4; // standard deviations at the ends of the colour scale
let residuals;

/** The stored residuals of these sensors over the whole period, as far as the page holds them. */
async function drawResiduals(figure, rows) {
  const held = tables.residuals, wanted = new Set(rows), channel = chosenChannel() ?? 0;
  const places = range(0, held.rows.length).filter((i) => wanted.has(held.rows[i])), shown = places.map((i) => held.rows[i]);
  figure.hidden = !shown.length;
  if (figure.hidden) return;
  const all = await (residuals ??= heatMap({ ...held, codes: block("residuals") }, "diverging", [-RESIDUAL_REACH, RESIDUAL_REACH]));
  const edges = timesOf(held.edges), height = Math.min(18 * shown.length, 440), every = Math.ceil(shown.length / (height / 11.5));
  const labels = shown.map((row) => literal(shortNames[row])), ticks = range(0, shown.length).filter((i) => i % every === 0);
  const trace = {
    ...all, z: places.map((i) => all.z[seriesOf(i, channel)]), x: edges.map(moment), showscale: false,
    text: labels.map((label) => Array(held.length).fill(label)), hovertemplate: "%{text}<br>%{x}<br>%{z:+.1f} standard deviations<extra></extra>",
  };
  const layout = {
    height: height + 46, plot_bgcolor: colour("faint"), xaxis: timeAxis({ hoverformat: timeFormat(edges[1] - edges[0]), nticks: Math.round(figure.clientWidth / 90) }),
    yaxis: valueAxis({
      autorange: "reversed", fixedrange: false, showgrid: false, tickfont: { size: 11 }, tickvals: ticks, ticktext: ticks.map((i) => labels[i]),
      showticklabels: !narrow.matches || labels.every((label) => label.length < 15),
    }),
    margin: { l: 12, r: 10, t: 6, b: 40 },
  };
  const sample = shown.length < rows.length ? `, for ${digits.format(shown.length)} evenly chosen sensors` : "";
  const box = captioned(
    figure, element("span", {}, element("b", {}, channels[channel] ?? "Readings", " against the usual"), " ", element("small", {}, held.unit, sample)),
    keys(["lower", "lower"], ["higher", "higher"], ["faint", "missing or flat"], [null, `Darkest: ${RESIDUAL_REACH} standard deviations`]),
  );
  const clicked = ({ pointIndex: [y, x] }) => go(address({ sensor: names[shown[y]], at: momentInAddress(middleOf(edges.slice(x, x + 2))) }));
  await chart(box, "Heat map of each sensor’s distance from its usual over time", [trace], layout, clicked);
}

function sensorTable(rows) {
  const count = (title, kind) => {
    const counts = new Uint32Array(names.length);
    for (const entry of entriesOf(kind)) for (const row of entry.rows) counts[row]++;
    return { title, form: "number", value: (row) => counts[row] };
  };
  return sortableTable(rows, [
    { title: "Sensor", form: "text", value: (row) => names[row], cell: (row) => link({ sensor: names[row] }, nameOf(row)) },
    count("Anomalies", "anomaly"), count("Groups", "group"), count("Faults", "fault"),
    { title: "Fit error", form: "thousandths", value: (row) => data.sensors.errors[row] }, ...metadataColumns((row) => row),
  ], 40);
}

const exclusions = (test) => data.excluded.filter(([name]) => test(name)).slice(0, 20)
  .map(([name, reason]) => note(element("bdi", {}, name), ` was left out of the tensor: ${reason}.`));

function sensorList(section, query) {
  const rows = matchingSensors(query), words = plain(query), figure = element("figure", { id: "residuals" });
  const found = rows.length ? counted(rows.length, "sensor") : "No sensor";
  fill(
    section, element("h1", { tabindex: -1 }, found, words && [rows.length > 1 ? " match “" : " matches “", element("bdi", {}, query), "”"]),
    words && note(link({ sensors: "", q: null }, "Show all"), ". ", elsewhere("sensor")),
    exclusions((name) => words && plain(name).includes(words)),
    rows.length > 0 && [element("div", { class: "chips" }, channelMenu("The first channel")), figure, sensorTable(rows)],
  );
  return () => drawResiduals(figure, rows);
}

/** The findings that a sensor is a member of, all of one kind, with its change in each. */
function membershipTable(row, entries) {
  const place = (entry) => entry.rows.indexOf(row), dated = entries[0].kind === "anomaly";
  const ownChannel = (entry) => entry.channelOf?.[row] ?? entry.channels?.[0];
  const column = (entry) => entry.columns[dated ? Math.max(entry.channels?.indexOf(ownChannel(entry)) ?? 0, 0) : 0];
  const figure = (entry) => column(entry).values[place(entry)];
  const cell = (entry) => (known(figure(entry)) ? formats[column(entry).form](figure(entry)) : "–");
  return sortableTable(entries, [
    { title: "No.", form: "count", value: (entry) => entry.number },
    {
      title: dated ? "When" : "Finding", form: "text", value: (entry) => (dated ? startOf(entry) : entry.headline),
      cell: (entry) => linkTo(entry, { sensor: names[row] }, dated ? entry.spans[0][2] : entry.headline, tags(entry)),
    },
    dated && channels.length && { title: "Channel", form: "text", value: (entry) => channels[ownChannel(entry)] },
    entries[0].kind !== "fault" && { title: dated ? "Change" : entries[0].columns[0].title, form: "change", value: figure, cell },
  ].filter(Boolean));
}

/** Fills `section`, and returns a function that shows the time and the channel which an address names. */
function sensorView(section, row) {
  const entries = entriesWith(row), ofKind = (kind) => entries.filter((entry) => entry.kind === kind);
  const anomalies = ofKind("anomaly"), whole = element("figure"), close = element("figure", { class: "large" }), map = places && element("figure");
  const [least, most] = data.period.map((time) => (data.dated ? moment(time).slice(0, 10) : time));
  const picker = element("input", {
    type: data.dated ? "date" : "number", min: least, max: most,
    // A year that is still being typed, such as 0020, is no choice yet.
    onchange: () => picker.value && !/^0\d{3}-/.test(picker.value) && choose({ at: picker.value, zoom: null }),
  });
  const facts = metadata.filter(({ values }) => known(values[row])).map(({ title, values }) => `${title}: ${values[row]}`);
  const [first, second, third] = ["anomaly", "group", "fault"].map((kind) => (ofKind(kind).length ? counted(ofKind(kind).length, kind) : `no ${kind}`));
  const titles = { fault: "Its faults", anomaly: "Its anomalies", group: "Its groups", component: "Its components" };
  fill(
    section, element("h1", { tabindex: -1 }, element("bdi", {}, names[row]), " ", element("span", {}, `is in ${first}, ${second} and ${third}.`)),
    facts.length > 0 && element("p", { class: "note facts" }, facts.join(" · ")),
    exclusions((name) => name === names[row] || channels.some((channel) => name === `${names[row]}:${channel}`)), whole,
    element(
      "div", { class: "chips" }, channelMenu("The channel that moved"), element("label", {}, data.dated ? "Look closer at " : "Look closer at sample ", picker),
      element("small", {}, "or choose a time in the chart above."),
    ), close,
    element("div", { class: "beside" }, element("div", {}, Object.entries(titles).map(
      ([kind, title]) => ofKind(kind).length > 0 && [element("h3", {}, title), membershipTable(row, ofKind(kind))],
    )), map),
  );
  const ring = map && sensorMap(map, [["dark", "this sensor", [row]]], (other) => address({ sensor: names[other] }));
  let mapped;
  return async (choice) => {
    const spans = anomalies.map((entry) => entry.spans[0]), end = data.period[1], at = choice.get("at");
    const span = known(at) ? spanAt(at, spans) : spans[0] ?? [end, end];
    const entry = anomalies[spans.indexOf(span)], channel = channelFor(entry ?? anomalies[0], row);
    const day = String(at ?? momentInAddress(middleOf(span))).split("T")[0];
    if (picker.value !== day && span) picker.value = day;
    const shaded = [...anomalies, ...ofKind("fault")].filter((one) => one.channels?.includes(channel) ?? true);
    const title = entry ? [element("b", {}, span[2]), " ", linkTo(entry, { sensor: names[row] }, `anomaly ${entry.number}`), " ·"]
      : element("b", {}, `Around ${data.dated ? "" : "sample "}${day}`);
    await Promise.all([
      drawReadings(whole, row, null, { channel, shaded, title: element("b", {}, "The whole period"), closer: (time) => choose({ at: momentInAddress(time), zoom: null }) }),
      span ? drawReadings(close, row, span, { entry, channel, shaded, title }) : refuse(close, outside(at)),
    ]);
    await (mapped ??= ring && ring(row));
  };
}
