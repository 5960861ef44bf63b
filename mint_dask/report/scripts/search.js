// Which sensors and which findings a query means.

/** Text as a search compares it: without case or accents. */
const plain = (text) => String(text ?? "").normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
let searched;

/**
 * The sensors with every word of the query in their name or metadata, or with the value that it names, as
 * "district 3" does. One with exactly that name comes first.
 */
function matchingSensors(query) {
  searched ??= names.map((name, row) => plain([name, ...metadata.map((column) => column.values[row])].join("\n")));
  const wanted = plain(query.trim()), words = wanted.split(/\s+/), exact = (row) => plain(names[row]) === wanted;
  const column = metadata.find(({ title }) => wanted.startsWith(`${plain(title)} `));
  const hasValue = (row) => column && plain(`${column.title} ${column.values[row]}`) === wanted;
  const rows = range(0, names.length).filter((row) => words.every((word) => searched[row].includes(word)) || hasValue(row));
  return wanted ? [...rows.filter(exact), ...rows.filter((row) => !exact(row))] : rows;
}

const MONTHS = "january february march april may june july august september october november december".split(" ");
const MONTH = `(?<month>${MONTHS.flatMap((name) => [name, name.slice(0, 3)]).join("|")})`;
const DATE_FORMS = [
  "(?<year>\\d{4})-(?<month>\\d\\d?)(-(?<day>\\d\\d?))?", `(?<day>\\d\\d?)(st|nd|rd|th)? ${MONTH}( (?<year>\\d{4}))?`,
  `${MONTH}( (?<day>\\d\\d?),?)?( (?<year>\\d{4}))?`, "(?<year>(19|20)\\d\\d)",
].map((form) => new RegExp(`(?<!\\S)${form}(?!\\S)`));

/** The stretches of time that a query names, in any year unless it gives one, and the rest of the query. */
function datesIn(query) {
  const found = data.dated && DATE_FORMS.map((form) => query.match(form)).find(Boolean);
  if (!found) return { rest: query };
  const { year, month, day } = found.groups, [first, last] = data.period.map((time) => new Date(time).getUTCFullYear());
  const m = Number(month) ? month - 1 : MONTHS.findIndex((name) => name.startsWith(month));
  const stretches = (year ? [+year] : range(first, last + 1)).map((y) => {
    if (day) return [Date.UTC(y, m, +day), Date.UTC(y, m, +day + 1)];
    return month ? [Date.UTC(y, m), Date.UTC(y, m + 1)] : [Date.UTC(y, 0), Date.UTC(y + 1, 0)];
  });
  return { stretches, rest: query.replace(found[0], "").trim() };
}

const textOf = (entry) => (entry.text ??= plain([
  entry.headline, entry.id, entry.type, data.families[entry.family], ...entry.tags,
  ...entry.spans.map((span) => span[2]), ...(entry.channels ?? []).map((channel) => channels[channel]),
].join("\n")));

/** A test of whether a finding touches the query's date, and has its other words or a member that they match. */
function findingTest(query) {
  const whole = plain(query).trim().replace(/\s+/g, " "), { stretches, rest } = datesIn(whole);
  if (!whole) return () => true;
  const half = data.step / 2, words = rest.split(" "), rows = new Set(matchingSensors(rest));
  const named = new Set(stretches ? range(0, names.length).filter((row) => plain(names[row]) === whole) : []);
  const during = (entry) => entry.spans.some(([start, end]) => stretches.some(([from, to]) => start + half < to && end - half >= from));
  const has = (entry, sensors) => entry.rows.some((row) => sensors.has(row));
  return (entry) => has(entry, named)
    || ((!stretches || during(entry)) && (words.every((word) => textOf(entry).includes(word)) || has(entry, rows)));
}
