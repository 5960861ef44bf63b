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

const link = (href, ...children) => element("a", { href }, ...children);
const note = (...children) => element("p", { class: "note" }, ...children);
const nameOf = (row) => element("bdi", { title: names[row] }, short(names[row]));
const tags = (entry) => entry.tags.map((tag) => [" ", element("bdi", { class: "tag" }, tag)]);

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
 * A table that sorts by any column, and shows `first` items until more are asked for.
 * A column has a `title`, a `form`, the `value` of an item, and perhaps a `cell` that shows it otherwise.
 * `changed` hears of the items, in their order, whenever the rows are drawn.
 */
function sortableTable(items, columns, { first = 12, changed = () => {} } = {}) {
  let order = items, shown = items.length <= 1.5 * first ? items.length : first;
  const style = (column) => ({ text: column.cell ? "name" : "text", count: "count" })[column.form] ?? "n";
  const body = element("tbody"), count = element("span", { role: "status" });
  const more = element("button", { class: "more", onclick: showMore }, "Show more");
  const heads = columns.map((column, i) => element(
    "th", { class: style(column), scope: "col" },
    element("button", { onclick: () => sort(column, heads[i]) }, column.title),
  ));

  function sort(column, head) {
    const before = head.getAttribute("aria-sort");
    const rising = before ? before === "descending" : ["text", "count", "change"].includes(column.form);
    for (const other of heads) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const compare = (a, b) => (typeof a === "number" ? a - b : alphabet.compare(a, b));
    order = items.map((item) => [column.value(item), item])
      .sort(([a], [b]) => known(b) - known(a) || (known(a) ? (rising ? 1 : -1) * compare(a, b) : 0))
      .map(([, item]) => item);
    draw();
  }

  function showMore() {
    const next = shown;
    shown = Math.max(4 * shown, 100);
    draw();
    body.rows[next].querySelector("a")?.focus({ preventScroll: true });
  }

  function cell(column, item) {
    const value = column.value(item);
    const content = column.cell?.(item) ?? (known(value) ? formats[column.form](value) : "–");
    return element("td", { class: style(column) }, content);
  }

  function draw() {
    fill(body, order.slice(0, shown).map((item) => element("tr", {}, columns.map((column) => cell(column, item)))));
    more.hidden = shown >= items.length;
    count.textContent = more.hidden ? "" : ` ${digits.format(shown)} of ${digits.format(items.length)} shown`;
    changed(order);
  }

  draw();
  const table = element("table", {}, element("thead", {}, element("tr", {}, heads)), body);
  return element("div", {}, element("div", { class: "scroll" }, table), note(more, count));
}

const metadataColumns = (row) => metadata.map((column) => ({ ...column, value: (item) => column.values[row(item)] }));
