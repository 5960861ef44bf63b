// A sensor's readings and its stored usual, cycle by cycle.

/** The first index at which the rising `times` reach `time`. */
function search(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1; else high = middle;
  }
  return low;
}

/** The first and the last cycle with a value in a span of time. If there is none, the cycle nearest to it. */
function cyclesIn({ times, slots }, [start, end]) {
  let first = search(times, start), last = search(times, end) - 1;
  if (last < first) first = last = last < 0 || times[first] - end < start - times[last] ? first : last;
  return [Math.floor(first / slots), Math.floor(last / slots)];
}

function marked(table, spans) {
  const marks = new Uint8Array(table.cycles);
  for (const [first, last] of spans.map((span) => cyclesIn(table, span))) marks.fill(1, first, last + 1);
  return marks;
}

/** A sensor's readings in these cycles, with their usual. */
async function compared(table, row, cycles) {
  const values = await table.read(row), { slots } = table;
  const cells = cycles.flatMap((cycle) => range(cycle * slots, (cycle + 1) * slots));
  const from = (all, offset = 0) => cells.map((i) => all[offset + i]);
  return { times: from(table.times), now: from(values), usual: from(values, table.length / 2) };
}

/** The mean cycle of what `compared` gave, on the times of a cycle from the middle of the period. */
function averaged({ slots, times, cycles }, found) {
  const start = (cycles >> 1) * slots, mean = { times: times.slice(start, start + slots) };
  const whole = range(0, slots).map((slot) => range(0, found.now.length / slots)
    .map((cycle) => cycle * slots + slot).filter((i) => known(found.now[i] + found.usual[i])));
  for (const name of ["now", "usual"]) {
    mean[name] = whole.map((cells) => cells.reduce((sum, i) => sum + found[name][i], 0) / cells.length);
  }
  return mean;
}
