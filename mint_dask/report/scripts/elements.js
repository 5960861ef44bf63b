// The page's parts. Users' text only ever becomes a text node.

const narrow = matchMedia("screen and (max-width: 860px)");

/** An element. An attribute such as onclick takes a function, and a child that is null or false is skipped. */
function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (typeof value === "function") made.addEventListener(name.slice(2), value);
    else if (known(value) && value !== false) made.setAttribute(name, value);
  }
  return fill(made, ...children);
}

function fill(parent, ...children) {
  parent.replaceChildren(...children.flat(3).filter((child) => known(child) && child !== false));
  return parent;
}

/** A link to a view. It keeps its `choice`, so that its address can follow the lasting choices. */
const link = (choice, ...children) => Object.assign(element("a", { href: address(choice) }, ...children), { choice });
const linkTo = (entry, more, ...children) => link({ [entry.kind]: entry.number, ...more }, ...children);
const note = (...children) => element("p", { class: "note" }, ...children);
const nameOf = (row) => element("bdi", { title: names[row] }, shortNames[row]);
const tags = (entry) => entry.tags.map((tag) => [" ", element("bdi", { class: "tag" }, tag)]);

/** Words in which each mention of another finding is a link to it. */
function linked(words) {
  return words.split(/\b((?:anomaly|group|component) \d+)\b/).map((part, i) => {
    const entry = i % 2 && entryOf(...part.split(" "));
    return entry ? linkTo(entry, {}, part) : part;
  });
}

/** A menu of (value, words) for one key of the address. */
function menu(key, label, options, changed = (value) => choose({ [key]: value })) {
  const made = element(
    "select", { "aria-label": label, "data-key": key, onchange: () => changed(made.value) },
    options.map(([value, words]) => element("option", { value }, words)),
  );
  return made;
}

const channelMenu = (unchosen) => channels.length > 0 && menu("channel", "Channel", [["", unchosen], ...channels.map((name) => [name, name])]);

function markCurrent(candidates, isCurrent) {
  for (const candidate of candidates) {
    if (isCurrent(candidate)) candidate.setAttribute("aria-current", "true");
    else candidate.removeAttribute("aria-current");
  }
}

/** A legend, from pairs of a class and its meaning. */
function keys(...pairs) {
  const key = ([style, words]) => element("span", {}, style && element("i", { class: style }), words);
  return element("span", { class: "keys" }, pairs.filter(Boolean).map(key));
}

const alphabet = new Intl.Collator("en", { numeric: true });

/**
 * A table in the order that the address gives, which shows `first` items until more are asked for. Its `refresh`
 * follows the address. A column has a `title`, a `form` and the `value` of an item. It may have a `cell` that shows
 * the item otherwise, and a function that says whether it is `hidden`.
 */
function sortableTable(items, columns, first = 12) {
  let shown = items.length <= 1.5 * first ? items.length : first, drawnFor;
  const style = (column) => ({ text: column.cell ? "name" : "text", count: "count" })[column.form] ?? "n";
  const body = element("tbody"), count = element("span", { role: "status" });
  const more = element("button", { class: "more", onclick: showMore }, "Show more");
  const heads = columns.map((column) => element(
    "th", { class: style(column), scope: "col" }, element("button", { onclick: () => sort(column) }, column.title),
  ));

  function sort({ title, form }) {
    const by = choices().get("by"), rising = by === `-${title}` || (by !== title && ["text", "count", "change"].includes(form));
    choose({ by: rising ? title : `-${title}` });
  }

  function ordered(column, sign) {
    const compare = (a, b) => (typeof a === "number" ? a - b : alphabet.compare(a, b));
    return items.map((item) => [column.value(item), item])
      .sort(([a], [b]) => known(b) - known(a) || (known(a) ? sign * compare(a, b) : 0))
      .map(([, item]) => item);
  }

  function showMore() {
    const next = shown;
    shown = Math.max(4 * shown, 100);
    refresh();
    body.rows[next].querySelector("a")?.focus({ preventScroll: true });
  }

  function cell(column, item) {
    const value = column.value(item);
    const content = column.cell?.(item) ?? (known(value) ? formats[column.form](value) : "–");
    return element("td", { class: style(column) }, content);
  }

  function refresh() {
    const by = choices().get("by"), visible = columns.filter((column) => !column.hidden?.());
    const wanted = JSON.stringify([by, shown, visible.map((column) => columns.indexOf(column))]);
    if (wanted === drawnFor) return;
    drawnFor = wanted;
    const sorted = visible.find(({ title }) => by === title || by === `-${title}`), rising = by === sorted?.title;
    heads.forEach((head, i) => {
      head.hidden = !visible.includes(columns[i]);
      head.ariaSort = columns[i] === sorted ? (rising ? "ascending" : "descending") : null;
    });
    const order = sorted ? ordered(sorted, rising ? 1 : -1) : items;
    fill(body, order.slice(0, shown).map((item) => element("tr", {}, visible.map((column) => cell(column, item)))));
    more.hidden = shown >= items.length;
    count.textContent = more.hidden ? "" : ` ${digits.format(shown)} of ${digits.format(items.length)} shown`;
  }

  refresh();
  const table = element("table", {}, element("thead", {}, element("tr", {}, heads)), body);
  return Object.assign(element("div", { class: "sortable" }, element("div", { class: "scroll" }, table), note(more, count)), { refresh });
}

const metadataColumns = (row) => metadata.map((column) => ({ ...column, value: (item) => column.values[row(item)] }));
