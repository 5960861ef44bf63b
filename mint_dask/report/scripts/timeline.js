// The whole period on one axis: the anomalies over the course of all the sensors, or lanes for groups and faults.

const TONES = { lower: "lower", higher: "higher", mixed: "both ways", shape: "another shape" };
const LEAST_RATIO = 0.05;
const overallTimes = timesOf(data.overall.times);
const pointedAt = (entry, words) => wrapped([`${capital(entry.kind)} ${entry.number}. ${words}`, ...entry.tags].join(" · "));

function periodAxis(width) {
  const margin = (data.period[1] - data.period[0]) / 100;
  return timeAxis({
    range: [moment(data.period[0] - margin), moment(data.period[1] + margin)], showgrid: true, gridcolor: colour("line"),
    hoverformat: timeFormat(overallTimes[1] - overallTimes[0]), nticks: Math.round(width / 70),
  });
}

/** Ratios lie on a logarithmic scale, where halving and doubling are equally far from the usual. */
const heightOfChange = (change) => (known(change) ? Math.log(Math.max(1 + change, LEAST_RATIO)) : null);

/** Round ratios between two heights, the roundest first, as far as their labels have room. */
function ratioTicks(low, high) {
  const ratios = [];
  for (const ratio of [1, 0.1, 10, 100, 1000, 0.5, 2, 3, 0.25, 5, 30, 0.75, 1.5, 0.9, 1.1, 1.25, 0.8, 0.95, 1.05, 0.98, 1.02, 0.99, 1.01]) {
    const apart = ratios.every((other) => Math.abs(Math.log(ratio / other)) > (high - low) / 9);
    if (apart && low <= Math.log(ratio) && Math.log(ratio) <= high) ratios.push(ratio);
  }
  const words = (ratio) => (ratio >= 2 ? `${digits.format(ratio)}×` : formats.change(ratio - 1));
  return { tickvals: ratios.map(Math.log), ticktext: ratios.map((ratio) => (ratio === 1 ? "usual" : words(ratio))) };
}

/** An anomaly stands at its members' change, or on the line where that shows the score. */
function heightOf(anomaly) {
  if (data.overall.relative) return heightOfChange(anomaly.change) ?? 0;
  const [first, stop] = anomaly.spans[0].slice(0, 2).map((time) => indexAt(overallTimes, time));
  return Math.max(...data.overall.values.slice(Math.max(first - 1, 0), Math.max(stop, 1)));
}

function anomalyTraces(anomalies, chosen, width, reach) {
  const most = Math.max(...entriesOf("anomaly").map((a) => a.score)), largest = width < 600 ? 7 : 10;
  const x = (a) => middleOf(a.spans[0]);
  const bars = Object.keys(TONES).map((tone) => {
    const own = anomalies.filter((a) => a.tone === tone);
    return {
      mode: "lines", hoverinfo: "skip", line: { color: colour(tone), width: 3 },
      x: own.flatMap((a) => [moment(a.spans[0][0]), moment(a.spans[0][1]), null]), y: own.flatMap((a) => [heightOf(a), heightOf(a), null]),
    };
  });
  // The strongest are numbered, where there is room.
  const strongest = anomalies.toSorted((a, b) => (b === chosen) - (a === chosen) || a.number - b.number), numbered = [];
  const apart = (a, b) => Math.abs(x(a) - x(b)) * width > 26 * (data.period[1] - data.period[0]) || Math.abs(heightOf(a) - heightOf(b)) > reach / 4;
  for (const a of strongest.slice(0, Math.min(width / 60, 10))) if (numbered.every((b) => apart(a, b))) numbered.push(a);
  const drawn = strongest.toReversed();
  return [...bars.filter((bar) => bar.x.length), {
    name: "anomalies", mode: "markers+text", x: drawn.map((a) => moment(x(a))), y: drawn.map(heightOf), cliponaxis: false,
    text: drawn.map((a) => (numbered.includes(a) ? String(a.number) : "")), textfont: { color: colour("dark"), size: 11 },
    textposition: drawn.map((a) => (heightOf(a) < 0 ? "bottom center" : "top center")),
    marker: {
      size: drawn.map((a) => 4 + largest * (a.score / most) ** 0.7), opacity: 1, color: drawn.map((a) => (a.labelled ? "#fff" : colour(a.tone))),
      line: {
        color: drawn.map((a) => (a === chosen ? colour("dark") : a.labelled ? colour(a.tone) : "#fff")),
        width: drawn.map((a) => (a === chosen ? 2 : a.labelled ? 1.5 : 0.5)),
      },
    },
    customdata: drawn.map((a) => a.number), hovertext: drawn.map((a) => pointedAt(a, a.headline)), hoverinfo: "text",
  }];
}

/** `anomalies` are those that pass the list's filters, and `chosen` is the entry to mark. */
function drawTimeline(figure, anomalies, chosen) {
  const { relative, values } = data.overall, width = figure.clientWidth || 360;
  const y = relative ? values.map(heightOfChange) : values, heights = [0, ...y.filter(known), ...entriesOf("anomaly").map(heightOf)];
  const low = heights.reduce((a, b) => Math.min(a, b)), high = heights.reduce((a, b) => Math.max(a, b)), room = (high - low || 1) / 7;
  const limits = [low - (relative ? room : room / 5), high + room];
  const layout = {
    height: 180, margin: { l: 48, r: 6, t: 6, b: 38 }, uirevision: "kept", xaxis: periodAxis(width),
    yaxis: valueAxis({ range: limits, zeroline: true, zerolinecolor: colour("faint"), ...(relative && ratioTicks(...limits)) }),
    shapes: chosen ? chosen.spans.map((span) => shading(span, chosen.tone)) : [],
  };
  const overall = {
    name: "overall", mode: "lines", x: overallTimes.map(moment), y, line: { color: colour("soft"), width: 1 }, hoverinfo: "skip",
    fill: "tozeroy", fillcolor: `${colour("grey")}44`,
  };
  const dots = `Dots: anomalies${relative ? ", at their members’ change" : ""}.${anomalies.some((a) => a.labelled) ? " Hollow: labelled." : ""}`;
  const box = captioned(figure, keys(
    ["stroke grey", relative ? `The median ${channels.length ? "of all channels" : "sensor"} against its usual` : "How unusual each time is, as a score over all sensors"],
    anomalies.length > 0 && [null, dots], ...Object.entries(TONES).filter(([tone]) => anomalies.some((a) => a.tone === tone)),
  ));
  const traces = [overall, ...anomalyTraces(anomalies, chosen, width, high - low)];
  return chart(box, "Timeline of the whole period. The list has the same anomalies.", traces, layout, (point) => go(address({ anomaly: point.customdata })));
}

/** The times of groups, each in a lane of its own, or of faults, in a lane for each kind. */
function drawLanes(figure, entries, chosen) {
  const laneOf = (entry) => entry.type ?? `Group ${entry.number}`, lanes = [...new Set(entries.map(laneOf))];
  const traces = lanes.flatMap((lane, y) => {
    const times = entries.filter((entry) => laneOf(entry) === lane).flatMap((entry) => entry.spans.map((span) => ({ entry, span })));
    const color = colour(times[0].entry.tone);
    return [
      { mode: "lines", hoverinfo: "skip", line: { color, width: 7 }, opacity: 0.6,
        x: times.flatMap(({ span }) => [moment(span[0]), moment(span[1]), null]), y: times.flatMap(() => [y, y, null]) },
      { mode: "markers", marker: { symbol: "line-ns", size: 7, line: { color, width: 2 } }, hoverinfo: "text",
        x: times.map(({ span }) => moment(middleOf(span))), y: times.map(() => y), customdata: times,
        hovertext: times.map(({ entry, span }) => pointedAt(entry, entry.type ? entry.headline : span[2])) },
    ];
  });
  const layout = {
    height: (lanes.length > 6 ? 16 : 22) * lanes.length + 46, margin: { l: 70, r: 6, t: 6, b: 38 }, xaxis: periodAxis(figure.clientWidth || 360),
    yaxis: valueAxis({ range: [lanes.length - 0.5, -0.5], tickvals: range(0, lanes.length), ticktext: lanes.map(capital) }),
    shapes: chosen ? chosen.spans.map((span) => shading(span, chosen.tone)) : [],
  };
  const clicked = ({ customdata: { entry, span } }) => go(addressOf(entry, { at: entry.type ? null : momentInAddress(middleOf(span)) }));
  figure.hidden = !entries.length;
  return figure.hidden || chart(captioned(figure), "When each of them shows. The list has the same findings.", traces, layout, clicked);
}
