// An anomaly, a group or a component: its members' readings, their table and their map.

const MOST_CHIPS = 7;

/** The ways to look at an entry, as pairs of words and what the address says. The first is the default. */
function viewsOf(entry) {
  const whole = ["Whole period", { view: "whole" }], at = (time) => ({ at: momentInAddress(time) });
  if (entry.kind === "anomaly") {
    const [start, end] = entry.spans[0], edge = (cycleTimes[1] - cycleTimes[0]) / 2;
    const ends = isLong([start, end]) ? [["Its start", at(start + edge)], ["Its end", at(end - edge)]] : [];
    return [["Around it", {}], ...ends, whole];
  }
  const times = entry.spans.map((span) => [span[2], at(middleOf(span))]);
  if (entry.kind !== "group") return [...times.slice(0, 1), whole, ...times.slice(1)];
  return [...(samples?.slots > 1 ? [[`Its mean ${data.cycle}`, { view: "mean" }]] : []), whole, ...times];
}

/** The members by colour on the map. */
function layersOf(entry) {
  const column = (title) => entry.columns.find((one) => one.title === title)?.values;
  const split = (sign) => entry.rows.filter((_, i) => sign(i));
  if (entry.kind === "anomaly" && entry.tone !== "shape") {
    const now = column("Reading"), usual = column("Usual"), listed = (i) => i < now.length;
    const fell = (i) => listed(i) && now[i] < usual[i];
    return [
      [entry.tone, "weaker members", split((i) => !listed(i))],
      ["lower", "lower", split(fell)], ["higher", "higher", split((i) => listed(i) && !fell(i))],
    ];
  }
  const opposed = new Set(entry.opposed);
  return [[entry.tone, "members", entry.rows.filter((row) => !opposed.has(row))], ["higher", "opposed", [...opposed]]];
}

function drawProfile(box, entry, choose) {
  const { times } = data.factors, x = times.map(moment);
  const number = (span, i) => ({ x: moment(middleOf(span)), y: 1, yref: "paper", yanchor: "bottom", text: String(i + 1), showarrow: false });
  const layout = {
    height: 170, margin: { l: 48, r: 10, t: 20, b: 40 }, xaxis: timeAxis({ hoverformat: timeFormat(times[1] - times[0]) }),
    // Without 0 on its axis, a steady baseline's ripple would look like events.
    yaxis: valueAxis({ rangemode: entry.spans.length ? "normal" : "tozero", exponentformat: "e" }), hovermode: "x",
    shapes: entry.spans.map((span) => shading(span, "higher")), annotations: entry.spans.slice(0, 12).map(number),
  };
  const trace = { x, y: entry.profile, mode: "lines", line: { color: colour("blue"), width: 1.2 }, hovertemplate: "%{y}<extra></extra>" };
  return chart(box, `Component ${entry.number} over time`, [trace], layout, (point) => choose(times[point.pointIndex]));
}

function titleOf(entry, siblings) {
  const place = siblings.indexOf(entry), step = (other, words) => other && link(addressOf(other), words);
  return element(
    "div", { class: "title" },
    element("h2", { tabindex: -1 }, `${capital(entry.kind)} ${entry.number}. ${entry.headline}`, tags(entry)),
    element(
      "span", { class: "steps" },
      element("a", { class: "back", href: entry.kind === "component" ? "#components" : "#findings" }, "← The list"),
      step(siblings[place - 1], "Previous"), step(siblings[place + 1], "Next"),
    ),
  );
}

/** Fills `article`, and returns a function that shows the member and the time which an address names. */
function findingView(article, entry, siblings) {
  const views = viewsOf(entry), large = element("figure"), small = range(0, 3).map(() => element("figure"));
  const map = places && element("figure"), profile = entry.profile && element("div");
  let chosen = null, order = [], drawn = Promise.resolve();
  const here = (more) => addressOf(entry, { sensor: chosen?.sensor, ...chosen?.when, ...more });
  const atTime = (time) => go(here({ view: null, at: momentInAddress(time) }));

  const chips = views.slice(0, views.length > MOST_CHIPS ? 2 : MOST_CHIPS).map(([words]) => link("", words));
  const menu = views.length > MOST_CHIPS && element(
    "select", { "aria-label": "One of its times", onchange: () => menu.value && go(here({ view: null, ...views[menu.value][1] })) },
    element("option", { value: "" }, `One of its ${counted(entry.spans.length, "time")}`),
    views.map(([words, when], i) => when.at !== undefined && element("option", { value: i }, words)),
  );
  const member = (i) => element("a", { "data-row": entry.rows[i] }, nameOf(entry.rows[i]));
  const columns = [
    { title: "Sensor", form: "text", value: (i) => names[entry.rows[i]], cell: member },
    ...entry.columns.map((column) => ({ ...column, value: (i) => column.values[i] })),
    ...metadataColumns((i) => entry.rows[i]),
  ];
  const table = sortableTable(range(0, entry.rows.length), columns, {
    changed(items) {
      order = items.map((i) => entry.rows[i]);
      if (chosen) { markMembers(); drawOthers(); }
    },
  });
  const figures = entry.columns[0].values.length;
  fill(
    article, titleOf(entry, siblings), element("p", { class: "note facts" }, capital(entry.facts.join(" · "))),
    profile && element("figure", {}, element("figcaption", {}, element("b", {}, "Its time profile"), entry.spans.length > 0 && keys([null, "Events are numbered from the strongest"])), profile),
    element("div", { class: "chips" }, chips, menu), large, element("div", { class: "triple others" }, small),
    element("div", { class: "beside" }, element(
      "div", { class: "members" },
      element("h2", {}, counted(entry.rows.length, "sensor"), " ", element("small", {}, "Choose one to see its readings.")), table,
      figures < entry.rows.length && note(`The page has figures for the strongest ${digits.format(figures)}.`),
    ), map),
  );
  const ring = map && sensorMap(map, layersOf(entry), (row) => (
    entry.rows.includes(row) ? here({ sensor: names[row] }) : address({ sensor: names[row] })));
  if (profile) drawn = drawProfile(profile, entry, atTime);

  function markMembers() {
    const links = table.querySelectorAll("[data-row]");
    for (const one of links) one.href = here({ sensor: names[one.dataset.row] });
    markCurrent(links, (one) => +one.dataset.row === chosen.row);
  }

  /** The members that follow the chosen one in the table. */
  function drawOthers() {
    const place = order.indexOf(chosen.row) + 1, next = [...order.slice(place, place + 3), ...order.slice(0, place - 1)];
    return Promise.all(small.map((figure, i) => {
      const row = next[i];
      figure.hidden = row === undefined || narrow.matches;
      const title = !figure.hidden && link(here({ sensor: names[row] }), nameOf(row));
      return title && drawReadings(figure, row, chosen.view, { entry, title, small: true });
    }));
  }

  return async (choice) => {
    const asked = { view: choice.get("view"), at: choice.get("at") }, given = known(asked.view ?? asked.at);
    const when = given ? asked : views[0][1], row = rowOf.get(choice.get("sensor")) ?? entry.rows[0];
    const span = spanAt(known(when.at) ? String(when.at) : null, entry.spans) ?? (when.view ? null : entry.spans[0]);
    const moved = chosen && chosen.row !== row;
    chosen = { row, sensor: choice.get("sensor"), when: given ? asked : {}, view: { span, average: when.view === "mean" } };
    const current = views.findIndex(([, one]) => one.view == when.view && one.at == when.at);
    chips.forEach((chip, i) => { chip.href = here({ view: null, at: null, ...views[i][1] }); });
    markCurrent(chips, (chip) => chip === chips[current]);
    if (menu) menu.value = current >= 0 && known(when.at) ? current : "";
    markMembers();
    if (row === undefined) return;
    const title = [element("b", {}, nameOf(row)), " ", link(address({ sensor: names[row] }), "more about it"), " ·"];
    await drawReadings(large, row, chosen.view, { entry, title, clicked: atTime });
    if (moved) large.scrollIntoView({ block: "nearest" });
    await Promise.all([drawn, drawOthers()]);
    if (ring) await ring(chosen.row);
  };
}
