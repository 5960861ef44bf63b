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

const counted = (count, noun) => `${digits.format(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const short = (name) => (name.length <= 48 ? name : `${name.slice(0, 21)}...${name.slice(-24)}`);

/** A time as plotly and the address write it. Plotly would move a number into the reader's own zone. */
const moment = (time) => (data.dated ? new Date(time).toISOString().slice(0, -1) : time);
const timeOf = (text) => (data.dated ? Date.parse(`${text}${text.includes("T") ? "" : "T12:00"}Z`) : Number(text));
const momentInAddress = (time) => (data.dated ? moment(time).replace(/(:00)?\.000$/, "") : Math.round(time));

/** The address of a view, such as #anomaly=3&sensor=DEU. */
function address(choice) {
  const given = Object.entries(choice).filter(([, value]) => known(value));
  return `#${given.map(([key, value]) => `${key}=${encodeURIComponent(value)}`).join("&")}`;
}

const addressOf = (entry, more) => address({ [entry.kind]: entry.number, ...more });
const go = (hash) => { location.hash = hash; };
