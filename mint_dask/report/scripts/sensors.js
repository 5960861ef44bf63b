// The list of all the sensors, and the view of one.

/** Text as a search compares it: without case or accents. */
const plain = (text) => String(text ?? "").normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
let searched;

/**
 * The sensors with every word of the query in their name or metadata, or with the value that it names, as
 * "district 3" does. One with exactly that name comes first.
 */
function matching(query) {
  searched ??= names.map((name, row) => plain([name, ...metadata.map((column) => column.values[row])].join("\n")));
  const wanted = plain(query.trim()), words = wanted.split(/\s+/), exact = (row) => plain(names[row]) === wanted;
  const column = metadata.find(({ title }) => wanted.startsWith(`${plain(title)} `));
  const hasValue = (row) => column && plain(`${column.title} ${column.values[row]}`) === wanted;
  const rows = range(0, names.length).filter((row) => words.every((word) => searched[row].includes(word)) || hasValue(row));
  return wanted ? [...rows.filter(exact), ...rows.filter((row) => !exact(row))] : rows;
}

function membershipsOf(kind) {
  const counts = new Uint32Array(names.length);
  for (const entry of entriesOf(kind)) for (const row of entry.rows) counts[row]++;
  return counts;
}

function sensorTable(rows) {
  const count = (title, counts) => ({ title, form: "number", value: (row) => counts[row] });
  return sortableTable(rows, [
    { title: "Sensor", form: "text", value: (row) => names[row], cell: (row) => link(address({ sensor: names[row] }), nameOf(row)) },
    count("Anomalies", membershipsOf("anomaly")), count("Groups", membershipsOf("group")),
    { ...count("Fit error", data.sensors.errors), form: "thousandths" }, ...metadataColumns((row) => row),
  ], { first: 40 });
}

function sensorList(section, query) {
  const rows = matching(query), words = plain(query.trim());
  const excluded = data.excluded.filter(([name]) => words && plain(name).includes(words)).slice(0, 20);
  const found = rows.length ? counted(rows.length, "sensor") : "No sensor";
  fill(
    section, element("h1", { tabindex: -1 }, found, words && [rows.length > 1 ? " match “" : " matches “", element("bdi", {}, query.trim()), "”"]),
    excluded.map(([name, reason]) => note(element("bdi", {}, name), ` was left out of the tensor: ${reason}.`)),
    rows.length > 0 && sensorTable(rows),
  );
}

/** The findings that a sensor is a member of, all of one kind, with their figures for it. */
function membershipTable(row, entries) {
  const to = (entry, ...words) => link(addressOf(entry, { sensor: names[row] }), ...words);
  const figure = (i) => (entry) => entry.columns[i].values[entry.rows.indexOf(row)];
  const dated = entries[0].kind === "anomaly", lacking = entries.some((entry) => figure(0)(entry) === undefined);
  return [sortableTable(entries, [
    { title: "No.", form: "count", value: (entry) => entry.number },
    {
      title: dated ? "When" : "Finding", form: "text", value: (entry) => (dated ? entry.spans[0][0] : entry.headline),
      cell: (entry) => to(entry, dated ? entry.spans[0][2] : entry.headline, tags(entry)),
    },
    ...entries[0].columns.map((column, i) => ({ ...column, value: figure(i) })),
  ]), lacking && note("Where it is among the weakest of very many members, the page has no figures for it.")];
}

/** Fills `section`, and returns a function that shows the time which an address names. */
function sensorView(section, row) {
  const entries = entriesWith(row), ofKind = (kind) => entries.filter((entry) => entry.kind === kind);
  const anomalies = ofKind("anomaly"), whole = element("figure"), close = element("figure"), map = places && element("figure");
  const atTime = (time) => go(address({ sensor: names[row], at: momentInAddress(time) }));
  const [least, most] = data.period.map((time) => (data.dated ? moment(time).slice(0, 10) : time));
  const picker = element("input", {
    type: data.dated ? "date" : "number", min: least, max: most,
    onchange: () => picker.value && picker.validity.valid && go(address({ sensor: names[row], at: picker.value })),
  });
  const facts = metadata.filter(({ values }) => known(values[row])).map(({ title, values }) => `${title}: ${values[row]}`);
  const count = anomalies.length, groups = ofKind("group").length;
  const summary = `is in ${count || "no"} ${count > 1 ? "anomalies" : "anomaly"} and ${groups ? counted(groups, "group") : "no group"}.`;
  fill(
    section, element("h1", { tabindex: -1 }, element("bdi", {}, names[row]), " ", element("span", {}, summary)),
    facts.length > 0 && element("p", { class: "note facts" }, facts.join(" · ")), whole,
    element("div", { class: "chips" }, element("label", {}, data.dated ? "Look closer at " : "Look closer at sample ", picker), element("small", {}, "or choose a time in the chart above.")), close,
    element("div", { class: "beside" }, element("div", {}, [["anomaly", "Its anomalies"], ["group", "Its groups"], ["component", "Its components"]].map(
      ([kind, title]) => ofKind(kind).length > 0 && [element("h2", {}, title), ...membershipTable(row, ofKind(kind))],
    )), map),
  );
  const drawn = drawReadings(whole, row, {}, { title: element("b", {}, "The whole period"), clicked: atTime });
  const ring = map && sensorMap(map, [["dark", "this sensor", [row]]], (other) => address({ sensor: names[other] }));
  let mapped;
  return async (choice) => {
    const spans = anomalies.map((entry) => entry.spans[0]), end = data.period[1];
    const span = spanAt(choice.get("at"), spans) ?? spans[0] ?? [end, end];
    if (document.activeElement !== picker) picker.value = data.dated ? moment(middleOf(span)).slice(0, 10) : Math.round(middleOf(span));
    const entry = anomalies[spans.indexOf(span)];
    const title = entry ? [element("b", {}, span[2]), " ", link(addressOf(entry, { sensor: names[row] }), `anomaly ${entry.number}`), " ·"]
      : element("b", {}, `Around ${data.dated ? "" : "sample "}${picker.value}`);
    await Promise.all([drawn, drawReadings(close, row, { span }, { entry, title })]);
    await (mapped ??= ring && ring(row));
  };
}
