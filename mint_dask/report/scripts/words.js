// Numbers, times and addresses as text.

const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 15 });
const signed = (text) => text.replace("-", "−");
const known = (value) => value !== null && value !== undefined && !Number.isNaN(value);

/** The formats that a column can name. */
const formats = {
  text: String,
  count: String,
  number: (value) => signed(value && Math.abs(value) < 1e-5 ? value.toExponential() : digits.format(value)),
  tenths: (value) => signed(value.toFixed(1)),
  thousandths: (value) => signed(value.toFixed(3)),
  change: (value) => {
    const percent = Math.abs(value) < 0.0095 ? +(100 * value).toPrecision(1) : Math.round(100 * value);
    return `${value > 0 ? "+" : ""}${formats.number(percent)}%`;
  },
};

const counted = (count, noun) => `${digits.format(count)} ${count === 1 ? noun : `${noun.replace(/aly$/, "alie")}s`}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const bracketed = (words, unit) => (words && unit ? `${words} (${unit})` : words || unit);

/** Each sensor's name, cut in the middle if it is long, unless it would then look like another's. */
const shortNames = (() => {
  const cut = names.map((name) => (name.length <= 48 ? name : `${name.slice(0, 21)}...${name.slice(-24)}`)), counts = new Map();
  for (const name of cut) counts.set(name, (counts.get(name) ?? 0) + 1);
  return cut.map((name, row) => (counts.get(name) > 1 ? names[row] : name));
})();

/** A time as plotly and the address write it. Plotly would move a number into the reader's own zone. */
const moment = (time) => (data.dated ? new Date(time).toISOString().slice(0, -1) : time);
const timeOf = (text) => (data.dated ? Date.parse(`${text}${text.includes("T") ? "" : "T12:00"}Z`) : Number(text));
const momentInAddress = (time) => (data.dated ? moment(time).replace(/(:00)?\.000$/, "") : Math.round(time));

const middleOf = ([start, end]) => (start + end) / 2;

/** The choices that hold from one view to the next: the list's filters, its order, a table's order and the channel. */
const FILTERS = ["q", "family", "in", "way", "size", "length", "label"];
const LASTING = [...FILTERS, "sort", "by", "channel"];
const choices = () => new URLSearchParams(location.hash.slice(1));

/** The address of a view, such as #anomaly=3&sensor=DEU, with the lasting choices that it does not itself make. */
function address(choice) {
  const kept = [...choices()].filter(([key]) => LASTING.includes(key) && !(key in choice));
  const given = [...Object.entries(choice), ...kept].filter(([key, value]) => known(value) && (value !== "" || !LASTING.includes(key)));
  return `#${given.map(([key, value]) => (value === "" ? key : `${key}=${encodeURIComponent(value)}`)).join("&")}`;
}

const addressOf = (entry, more) => address({ [entry.kind]: entry.number, ...more });
const go = (hash) => { location.hash = hash; };
/** Changes some choices of the view that is open. */
const choose = (changes) => go(address({ ...Object.fromEntries(choices()), ...changes }));

/** The position of the channel that the address names, if the data has it. */
function chosenChannel() {
  const place = channels.indexOf(choices().get("channel"));
  return place < 0 ? undefined : place;
}
