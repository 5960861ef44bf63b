// One finding: a member's readings, how the members moved, what it was like, and the members' table and map.

const MOST_KIN = 12;

/** The ways to look at an entry, as pairs of words and what the address says. The first is the default. */
function viewsOf(entry) {
  const whole = ["Whole period", { view: "whole" }], at = (time) => ({ at: String(momentInAddress(time)) });
  if (entry.kind === "group" || entry.kind === "component") return [...entry.spans.map((span) => [capital(span[2]), at(middleOf(span))]), whole];
  const [start, end] = entry.spans[0], half = data.step / 2;
  const ends = isLong([start, end]) ? [["Its start", at(start + half)], ["Its end", at(end - half)]] : [];
  return [["Around it", {}], ...ends, whole];
}

/** The members by colour on the map. */
function layersOf(entry) {
  if (entry.tone === "mixed") {
    const [now, usual] = entry.columns.filter((one) => known(one.channel)).map((one) => one.values);
    const where = (test) => entry.rows.filter((_, i) => (known(now[i]) ? Math.sign(now[i] - usual[i]) : 0) === test);
    return [["mixed", "other members", where(0)], ["lower", "lower", where(-1)], ["higher", "higher", where(1)]];
  }
  const opposed = new Set(entry.opposed);
  return [[entry.tone, "members", entry.rows.filter((row) => !opposed.has(row))], ["higher", "opposed", [...opposed]]];
}

function drawProfile(box, entry, closer) {
  const { times } = data.factors, x = times.map(moment);
  const number = (span, i) => ({ x: moment(middleOf(span)), y: 1, yref: "paper", yanchor: "bottom", text: String(i + 1), showarrow: false });
  const layout = {
    height: 170, margin: { l: 48, r: 10, t: 20, b: 40 }, xaxis: timeAxis({ hoverformat: timeFormat(times[1] - times[0]) }),
    // Without 0 on its axis, a steady baseline's ripple would look like events.
    yaxis: valueAxis({ rangemode: entry.spans.length ? "normal" : "tozero", exponentformat: "e" }), hovermode: "x",
    shapes: entry.spans.map((span) => shading(span, "higher")), annotations: entry.spans.slice(0, 12).map(number),
  };
  const trace = { x, y: entry.profile, mode: "lines", line: { color: colour("blue"), width: 1.2 }, hovertemplate: "%{y}<extra></extra>" };
  return chart(box, `Component ${entry.number} over time`, [trace], layout, (point) => closer(times[point.pointIndex]));
}

function titleOf(entry, siblings) {
  const place = siblings.indexOf(entry), step = (other, words) => place >= 0 && other && linkTo(other, {}, words);
  const back = link({ [SECTION_OF_KIND[entry.kind]]: "" }, "← The list");
  back.className = "back";
  return element(
    "div", { class: "title" },
    element("h2", { tabindex: -1 }, `${capital(entry.kind)} ${entry.number}. `, linked(entry.headline), tags(entry)),
    element("span", { class: "steps" }, back, step(siblings[place - 1], "Previous"), step(siblings[place + 1], "Next")),
  );
}

/** The other anomalies of its family, by date. */
function kinOf(entry) {
  const others = familyOf(entry).filter((one) => one !== entry), name = data.families[entry.family];
  const more = others.length > MOST_KIN && link({ findings: "", family: entry.family }, `${digits.format(others.length - MOST_KIN)} more`);
  const links = [...others.slice(0, MOST_KIN).map((one) => linkTo(one, {}, one.spans[0][2])), more].filter(Boolean);
  return others.length > 0 && note("Its family", name && [" (", element("bdi", {}, name), ")"], " also has ", links.map((one, i) => [i ? "; " : "", one]), ".");
}

/** A column of readings is of one channel. It names that and the unit, and shows only while that channel is drawn. */
function memberColumns(entry, drawnChannel) {
  const figuresOf = () => (entry.channels?.includes(drawnChannel()) ? drawnChannel() : entry.channels?.[0] ?? 0);
  return entry.columns.flatMap((column) => {
    const { channel, title } = column, made = { ...column, value: (i) => column.values[i] };
    if (!known(channel)) return made;
    const unit = sharedUnit(entry.rows, channel), hidden = () => channel !== figuresOf();
    const own = { ...made, hidden, title: bracketed(channels.length ? `${channels[channel]} ${title.toLowerCase()}` : title, unit) };
    const differ = title === "Usual" && !unit && entry.rows.some((row) => unitOf(row, channel));
    return differ ? [own, { title: "Unit", form: "text", hidden, value: (i) => unitOf(entry.rows[i], channel) }] : own;
  });
}

const panel = (title, figures) => figures.length > 0 && element(
  "div", {}, element("h3", {}, title), element("div", { class: "multiples" }, figures),
);

/** Fills `article`, and returns a function that shows the member, the time and the channel which an address names. */
function findingView(article, entry) {
  const views = viewsOf(entry), { curves = [], like = [] } = entry, large = element("figure", { class: "large" });
  const curveFigures = curves.map(() => element("figure", { class: "curve" })), likeFigures = like.map(() => element("figure", { class: "like" }));
  const map = places && element("figure"), profile = entry.profile && element("div");
  let row = entry.rows[0], drawn;
  // These choices are read whenever a link's address is renewed, so the links keep the member and the time.
  const here = (more) => Object.defineProperties({ [entry.kind]: entry.number }, Object.fromEntries(["sensor", "view", "at"].map((key) => [
    key, { enumerable: true, get: () => (key in more ? more[key] : choices().get(key)) },
  ])));
  const closer = (time) => go(address(here({ view: null, at: momentInAddress(time) })));
  const chips = views.map(([words, when]) => link(here({ view: null, at: null, ...when }), words));
  const table = sortableTable(range(0, entry.rows.length), [
    { title: "Sensor", form: "text", value: (i) => names[entry.rows[i]], cell: (i) => link(here({ sensor: names[entry.rows[i]] }), nameOf(entry.rows[i])) },
    ...memberColumns(entry, () => channelFor(entry, row)), ...metadataColumns((i) => entry.rows[i]),
  ]);
  const title = titleOf(entry, []);
  fill(
    article, title, element("p", { class: "note facts" }, linked(entry.facts.join(" "))),
    profile && element("figure", {}, element("figcaption", {}, element("b", {}, "Its time profile"), entry.spans.length > 0 && keys([null, "Events are numbered from the strongest"])), profile),
    element("div", { class: "chips" }, channelMenu("The channel that moved"), chips), large,
    panel(entry.kind === "group" ? "Its pattern" : "How the members moved", curveFigures), panel(["The nearest other times ", element("small", {}, "at the same sensor")], likeFigures), kinOf(entry),
    element("div", { class: "beside" }, element(
      "div", { class: "members" },
      element("h3", {}, counted(entry.rows.length, "sensor"), " ", element("small", {}, "Choose one to see its readings.")), table,
      entry.channels?.length > 1 && entry.kind === "anomaly" && note("Each channel’s column has the change of the members that moved in it."),
      entry.figures < entry.rows.length && note(`The page has figures for the strongest ${digits.format(entry.figures)}.`),
      entry.id && note("Its id is ", element("code", {}, entry.id), "."),
    ), map),
  );
  const ring = map && sensorMap(map, layersOf(entry), (other) => address(entry.rows.includes(other) ? here({ sensor: names[other] }) : { sensor: names[other] }));

  const drawOnce = () => Promise.all([
    profile && drawProfile(profile, entry, closer),
    ...curves.map((curve, i) => drawCurve(curveFigures[i], entry, curve, [curves.length > 1 && element("b", {}, `${i + 1}. `), curve.words])),
  ]);

  function drawPrecedent({ span, anomaly }, i) {
    const shaded = [{ spans: [span], tone: "grey" }];
    const words = [link(here({ view: null, at: momentInAddress(middleOf(span)) }), span[2]), anomaly && [" · ", linked(anomaly)]];
    return drawReadings(likeFigures[i], row, span, { entry, channel: channelFor(entry, row), shaded, title: words, small: true });
  }

  function drawLarge(sensor, when) {
    if (row === undefined) return refuse(large, ...(known(sensor) ? ["This report has no sensor “", element("bdi", {}, sensor), "”."] : ["It has no members."]));
    const span = known(when.at) ? spanAt(when.at, [...entry.spans, ...like.map((one) => one.span)]) : entry.spans[0];
    if (span === null) return refuse(large, outside(when.at));
    const words = [element("b", {}, nameOf(row)), !entry.rows.includes(row) && " is not a member.", " ", link({ sensor: names[row] }, "More about it"), " ·"];
    return drawReadings(large, row, when.view ? null : span, { entry, channel: channelFor(entry, row), shaded: [entry], title: words, closer });
  }

  return async (choice, listed) => {
    const asked = { view: choice.get("view"), at: choice.get("at") }, when = known(asked.view ?? asked.at) ? asked : views[0][1];
    const before = row, sensor = choice.get("sensor");
    row = known(sensor) ? rowOf.get(sensor) : entry.rows[0];
    title.lastChild.replaceWith(titleOf(entry, listed).lastChild);
    markCurrent(chips, (chip) => views[chips.indexOf(chip)][1].view == when.view && views[chips.indexOf(chip)][1].at == when.at);
    table.refresh();
    markCurrent(table.querySelectorAll("td a"), (one) => one.choice.sensor === names[row]);
    for (const figure of likeFigures) figure.hidden = row === undefined;
    await drawLarge(sensor, when);
    if (drawn && before !== row) large.scrollIntoView({ block: "nearest" });
    await Promise.all([(drawn ??= drawOnce()), ...(row === undefined ? [] : like.map(drawPrecedent))]);
    if (ring) await ring(row);
  };
}
