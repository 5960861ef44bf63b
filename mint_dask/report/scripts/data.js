// Unpacks what packing.py packed. A sensor is known by its row, and a time by its place on the axis:
// milliseconds on the data's own clock, or a sample's position.

function fromBase64(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

/** The bytes in a gzip file that is written in base 64. */
async function unpack(text) {
  const bytes = Uint8Array.fromBase64?.(text) ?? fromBase64(text);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

const block = (name) => document.getElementById(`packed-${name}`).textContent;
const unpackText = async (name) => new TextDecoder().decode(await unpack(block(name)));
const range = (start, stop) => Array.from({ length: Math.max(stop - start, 0) }, (_, i) => start + i);

function runningSums(steps) {
  let sum = 0;
  return steps.map((step) => (sum += step));
}

const timesOf = (steps) => runningSums(steps).map((time) => time / 1000);

/** A function that gives a row of a packed matrix, with NaN where a value is missing. */
async function matrix({ length, lag, lows, steps, codes }) {
  const bytes = await unpack(codes), high = bytes.length / 2, half = length / 2;
  return (row) => {
    const own = new Uint16Array(length);
    for (let i = 0, at = row * length; i < length; i++, at++) {
      const predicted = lag ? (own[i - (i < half ? lag : half)] ?? 0) - 128 : 0;
      own[i] = bytes[at] + 256 * bytes[high + at] + predicted;
    }
    return Array.from(own, (code) => (code === 65535 ? NaN : lows[row] + code * steps[row]));
  };
}

/** A table of some series' readings and their usual, which is unpacked on first use. */
function readingsTable(name) {
  const table = tables[name];
  if (!table) return null;
  const places = new Map(table.rows.map((key, place) => [key, place]));
  let opened;
  return {
    ...table,
    times: timesOf(table.times ?? []),
    has: (key) => places.has(key),
    async read(key) {
      opened ??= matrix({ ...table, codes: block(name) });
      const values = (await opened)(places.get(key)).map((value) => +value.toPrecision(13));
      return { usual: values.slice(0, table.length / 2), now: values.slice(table.length / 2) };
    },
  };
}

/** The first index at which the rising `times` reach `time`. */
function indexAt(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

const data = JSON.parse(await unpackText("data")), tables = JSON.parse(await unpackText("tables"));
const { names, channels, metadata, places } = data.sensors;
const rowOf = new Map(names.map((name, row) => [name, row]));
const seriesOf = (row, channel) => row * (channels.length || 1) + channel;
const unitOf = (row, channel) => data.sensors.units[seriesOf(row, channel)];
const levels = readingsTable("levels"), samples = readingsTable("samples"), closeUps = readingsTable("closeUps");

// An entry's columns have figures for only its first members. The rest come as steps from row to row.
for (const entry of data.entries) [entry.figures, entry.rows] = [entry.rows.length, entry.rows.concat(runningSums(entry.rest))];
const entriesOf = (kind) => data.entries.filter((entry) => entry.kind === kind);
const entryOf = (kind, number) => data.entries.find((entry) => entry.kind === kind && entry.number === +number);
const entriesWith = (row) => data.entries.filter((entry) => entry.rows.includes(row));
