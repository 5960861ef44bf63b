// What a sensor usually reads. This is the rule of findings/anomalies.py, applied to each slot of a cycle.

const PEERS_A_SIDE = 5;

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

/**
 * A function that gives the cycles which a cycle is compared with: the nearest of its weekday on both sides.
 * No cycle in `skipped` is one. Those in a brief one of `anomalies`, or across an end of a lasting one, are a last resort.
 */
function peerFinder(table, skipped, anomalies) {
  const skip = marked(table, skipped), odd = marked(table, anomalies.flatMap((one) => (one.lasting ? [] : one.spans)));
  const insides = anomalies.filter((one) => one.lasting).map((one) => marked(table, one.spans));
  return (cycle) => {
    const peers = [];
    for (const step of [-table.week, table.week]) {
      for (let c = cycle + step, left = PEERS_A_SIDE; left && c >= 0 && c < table.cycles; c += step) {
        if (!skip[c]) { peers.push(c); left--; }
      }
    }
    const alike = peers.filter((peer) => !odd[peer] && insides.every((inside) => inside[peer] === inside[cycle]));
    return alike.length ? alike : peers;
  };
}

function quantile(ordered, share) {
  const place = share * (ordered.length - 1), below = ordered[Math.floor(place)];
  return ordered.length ? below + (ordered[Math.ceil(place)] - below) * (place % 1) : NaN;
}

/** A sensor's readings in these cycles, with the quartiles of its peers' readings. */
async function compared(table, row, cycles, peersOf) {
  const values = await table.read(row), { slots } = table;
  const found = { times: [], now: [], low: [], usual: [], high: [] };
  for (const cycle of cycles) {
    const peers = peersOf(cycle);
    for (let slot = 0; slot < slots; slot++) {
      const ordered = peers.map((peer) => values[peer * slots + slot]).filter(known).sort((a, b) => a - b);
      found.times.push(table.times[cycle * slots + slot]);
      found.now.push(values[cycle * slots + slot]);
      found.low.push(quantile(ordered, 0.25));
      found.usual.push(quantile(ordered, 0.5));
      found.high.push(quantile(ordered, 0.75));
    }
  }
  return found;
}

/** The mean cycle of what `compared` gave, on the times of a cycle from the middle of the period. */
function averaged({ slots, times, cycles }, found) {
  const start = (cycles >> 1) * slots, mean = { times: times.slice(start, start + slots) };
  const whole = range(0, slots).map((slot) => range(0, found.now.length / slots)
    .map((cycle) => cycle * slots + slot).filter((i) => known(found.now[i] + found.usual[i])));
  for (const name of ["now", "low", "usual", "high"]) {
    mean[name] = whole.map((cells) => cells.reduce((sum, i) => sum + found[name][i], 0) / cells.length);
  }
  return mean;
}
