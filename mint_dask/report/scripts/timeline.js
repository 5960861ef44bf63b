// The whole period on one axis: each anomaly once, then the median sensor, then a lane for each group.

const MOST_LANES = 6;
const HEIGHTS = { anomalies: 132, overall: 40, lane: 13, gap: 10, axis: 38 };
const TONES = { lower: "lower", higher: "higher", mixed: "both ways", shape: "another shape" };

/** Halving and doubling lie equally far from 0, and no rise leaves the chart. */
const folded = (change) => (change > 0 ? change / (1 + change) : change);
const middleOf = ([start, end]) => (start + end) / 2;
const pointedAt = (entry, words) => wrapped([`${capital(entry.kind)} ${entry.number}. ${words}`, ...entry.tags].join(" · "));

/** An anomaly's height is its members' change, or their difference from the usual where most have no ratio. */
function anomalyScale(anomalies) {
  if (2 * anomalies.filter((a) => known(a.change)).length <= anomalies.length) {
    return { height: (a) => a.difference ?? 0, words: "difference from the usual", ticks: {} };
  }
  const height = (a) => (known(a.change) ? folded(a.change) : Math.sign(a.difference));
  const reach = Math.max(...anomalies.map((a) => Math.abs(height(a))));
  const changes = reach > 0.55 ? [-1, -0.5, 0, 1, 9] : reach > 0.28 ? [-0.5, -0.25, 0, 0.25, 1] : null;
  const step = [0.1, 0.05, 0.02, 0.01, 0.005, 0.001].find((size) => size <= reach / 1.5) ?? 1e-4;
  const ticks = changes ?? range(-4, 5).map((i) => i * step);
  return { height, words: "change from the usual", ticks: { tickvals: ticks.map(folded), ticktext: ticks.map(formats.change) } };
}

function anomalyTraces(anomalies, height, chosen, width) {
  const most = Math.max(...anomalies.map((a) => a.score)), largest = width < 600 ? 10 : 14;
  const size = (a) => 4 + largest * Math.sqrt(a.score / most);
  const x = (a) => moment(middleOf(a.spans[0]));
  const traces = Object.keys(TONES).flatMap((tone) => {
    const own = anomalies.filter((a) => a.tone === tone), line = { mode: "lines", hoverinfo: "skip" };
    return own.length ? [
      { ...line, x: own.flatMap((a) => [x(a), x(a), null]), y: own.flatMap((a) => [0, height(a), null]),
        line: { color: colour(tone), width: 1 }, opacity: 0.45 },
      { ...line, x: own.flatMap((a) => [moment(a.spans[0][0]), moment(a.spans[0][1]), null]),
        y: own.flatMap((a) => [height(a), height(a), null]), line: { color: colour(tone), width: 4 } },
    ] : [];
  });
  // The strongest are numbered, where there is room.
  const heights = anomalies.map(height), reach = Math.max(0, ...heights) - Math.min(0, ...heights), numbered = [];
  const apart = (a, b) => Math.abs(middleOf(a.spans[0]) - middleOf(b.spans[0])) * width > 22 * (data.period[1] - data.period[0])
    || Math.abs(height(a) - height(b)) > reach / 4;
  for (const a of [...anomalies.filter((a) => a === chosen), ...anomalies.toSorted((a, b) => a.number - b.number).slice(0, Math.min(width / 60, 12))]) {
    if (numbered.every((b) => apart(a, b))) numbered.push(a);
  }
  const drawn = anomalies.toSorted((a, b) => (a === chosen) - (b === chosen) || b.number - a.number);
  return [...traces, {
    name: "anomalies", mode: "markers+text", x: drawn.map(x), y: drawn.map(height), cliponaxis: false,
    text: drawn.map((a) => (numbered.includes(a) ? String(a.number) : "")), textfont: { color: colour("dark") },
    textposition: drawn.map((a) => (height(a) < 0 ? "bottom center" : "top center")),
    marker: {
      size: drawn.map(size), opacity: 1, color: drawn.map((a) => (a.labelled ? "#fff" : colour(a.tone))),
      line: {
        color: drawn.map((a) => (a === chosen ? colour("dark") : a.labelled ? colour(a.tone) : "#fff")),
        width: drawn.map((a) => (a === chosen ? 2.5 : a.labelled ? 1.5 : 1)),
      },
    },
    customdata: drawn.map((a) => addressOf(a)), hovertext: drawn.map((a) => pointedAt(a, a.headline)), hoverinfo: "text",
  }];
}

function groupTraces(groups) {
  const times = groups.flatMap((group, lane) => group.spans.map((span) => ({ group, lane, span })));
  const tone = colour("group");
  return [
    { yaxis: "y3", mode: "lines", hoverinfo: "skip", line: { color: tone, width: 7 },
      x: times.flatMap(({ span }) => [moment(span[0]), moment(span[1]), null]),
      y: times.flatMap(({ lane }) => [lane, lane, null]) },
    { name: "groups", yaxis: "y3", mode: "markers", marker: { symbol: "line-ns", size: 5, line: { color: tone, width: 2 } },
      x: times.map(({ span }) => moment(middleOf(span))), y: times.map(({ lane }) => lane), hoverinfo: "text",
      hovertext: times.map(({ group, span }) => pointedAt(group, span[2])),
      customdata: times.map(({ group, span }) => addressOf(group, { at: momentInAddress(middleOf(span)) })) },
  ];
}

/** `anomalies` are those that the list shows, and `chosen` is the entry to mark. */
function drawTimeline(figure, anomalies, chosen) {
  const groups = entriesOf("group").filter((group, i) => i < MOST_LANES || group === chosen);
  const { relative, values } = data.overall, times = cycleTimes;
  const scale = anomalies.length ? anomalyScale(anomalies) : null, width = figure.clientWidth || 360;
  const rows = [scale ? HEIGHTS.anomalies : 0, scale ? HEIGHTS.overall : HEIGHTS.anomalies, groups.length * HEIGHTS.lane];
  const tops = runningSums([0, ...rows.map((row) => row && row + HEIGHTS.gap)]), total = tops[3] - HEIGHTS.gap;
  const domain = (i) => [Math.max(1 - (tops[i] + rows[i]) / total, 0), 1 - tops[i] / total];
  const margin = (data.period[1] - data.period[0]) / 100;
  const layout = {
    height: total + HEIGHTS.axis + 4, margin: { l: 62, r: 6, t: 4, b: HEIGHTS.axis }, uirevision: "kept",
    xaxis: timeAxis({
      range: [moment(data.period[0] - margin), moment(data.period[1] + margin)], anchor: groups.length ? "y3" : "y2",
      showgrid: true, gridcolor: colour("line"), hoverformat: timeFormat(times[1] - times[0]), nticks: Math.round(width / 70),
    }),
    yaxis2: valueAxis({
      domain: domain(1), showgrid: !scale, zeroline: true, zerolinecolor: colour("pale"), tickformat: relative ? "+.2~%" : "",
      ...(scale && { tickvals: [0], ticktext: ["Overall"] }),
    }),
    shapes: chosen ? chosen.spans.map((span) => shading(span, chosen.tone)) : [],
  };
  const traces = [{
    name: "overall", yaxis: "y2", mode: "lines", x: times.map(moment), y: values, line: { color: colour("grey"), width: 1 },
    hovertemplate: `%{x}<br>The median sensor: %{y:${relative ? "+.1%} from its usual" : "+.1f} median deviations"}<extra></extra>`,
  }];
  if (scale) {
    const heights = anomalies.map(scale.height), low = Math.min(0, ...heights), high = Math.max(0, ...heights);
    const room = (high - low || 1) * 0.26;
    traces.push(...anomalyTraces(anomalies, scale.height, chosen, width));
    layout.yaxis = valueAxis({
      domain: domain(0), zeroline: true, zerolinecolor: colour("faint"), ...scale.ticks,
      range: [low - (low < 0 ? room : room / 4), high + (high > 0 ? room : room / 4)],
    });
  }
  if (groups.length) {
    traces.push(...groupTraces(groups));
    layout.yaxis3 = valueAxis({
      domain: domain(2), range: [groups.length - 0.5, -0.5], tickfont: { size: 11 },
      tickvals: groups.map((_, lane) => lane), ticktext: groups.map((group) => `Group ${group.number}`),
    });
  }
  const box = figure.querySelector(".chart") ?? element("div"), hidden = entriesOf("group").length - groups.length;
  const overall = `the median sensor against its usual${relative ? "" : ", in median deviations"}`;
  const caption = element("figcaption", {}, keys(
    ...Object.entries(TONES).filter(([tone]) => anomalies.some((a) => a.tone === tone)),
    scale && [null, `Height: ${scale.words}. Size: score.${anomalies.some((a) => a.labelled) ? " Hollow: labelled." : ""}`],
    ["stroke grey", scale ? `Overall: ${overall}` : capital(overall)],
    hidden && [null, `${counted(hidden, "more group")} in the list`],
  ));
  if (box.isConnected) figure.firstChild.replaceWith(caption); else fill(figure, caption, box);
  const label = "Timeline of the whole period. The list below has the same findings.";
  return chart(box, label, traces, layout, (point) => point.customdata && go(point.customdata));
}
