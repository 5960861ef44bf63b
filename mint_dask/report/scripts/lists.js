// The lists of findings: their filters, their order, and the families among the anomalies.

const startOf = (entry) => entry.spans[0][0];
const kinByFamily = Map.groupBy(entriesOf("anomaly"), (entry) => entry.family);
const familyOf = (entry) => (entry.family ? kinByFamily.get(entry.family) : [entry]);
const movedBy = (least) => (entry) => Math.abs(entry.change) >= least;

/** For each key of the address, the menu's label, and its options as (value, words, test or comparison). */
const MENUS = {
  sort: ["Order of the anomalies", [
    ["", "By family", (a, b) => familyOf(a)[0].number - familyOf(b)[0].number], ["strongest", "Strongest first", () => 0],
    ["latest", "Latest first", (a, b) => startOf(b) - startOf(a)], ["earliest", "Earliest first", (a, b) => startOf(a) - startOf(b)],
  ]],
  way: ["Direction", [["", "Direction"], ...Object.entries(TONES).map(([tone, words]) => [tone, capital(words), (entry) => entry.tone === tone])]],
  size: ["Size", [
    ["", "Size"], ...[10, 25, 50].map((percent) => [`${percent}`, `${percent}% or more`, movedBy(percent / 100)]),
    ["most", "Most sensors", (entry) => 2 * entry.rows.length > names.length], ["few", "Half or fewer", (entry) => 2 * entry.rows.length <= names.length],
  ]],
  length: ["Length", [
    ["", "Length"], ["short", `Under half a ${data.cycle}`, (entry) => entry.cycles < 0.5],
    ["medium", `Half to 7 ${data.cycle}s`, (entry) => entry.cycles >= 0.5 && entry.cycles <= 7], ["long", `Over 7 ${data.cycle}s`, (entry) => entry.cycles > 7],
  ]],
  in: ["Channel that moved", [["", "Channel"], ...channels.map((name, i) => [name, name, (entry) => entry.channels.includes(i)])]],
  label: ["Label", [["", "Label"], ...(data.entries.some((entry) => entry.labelled) ? [
    ["no", "Unlabelled", (entry) => !entry.labelled], ["yes", "Labelled", (entry) => entry.labelled],
  ] : [])]],
};
const ruleOf = (key) => MENUS[key]?.[1].find(([value]) => value === (choices().get(key) ?? ""))?.[2];
const isFiltered = (kind) => (kind === "anomaly" ? FILTERS : ["q"]).some((key) => choices().get(key));

/** The findings of a kind that pass the search and the filters, in the list's order. */
function listedOf(kind) {
  const found = entriesOf(kind).filter(findingTest(choices().get("q") ?? ""));
  if (kind !== "anomaly") return found;
  const family = choices().get("family"), tests = FILTERS.map(ruleOf).filter(Boolean);
  return found.filter((entry) => (!family || entry.family === +family) && tests.every((test) => test(entry))).sort(ruleOf("sort"));
}

const SECTION_OF_KIND = { anomaly: "findings", group: "groups", fault: "faults", component: "components" };

/** Links to what the search finds outside the list that is shown. */
function elsewhere(shownKind) {
  const query = choices().get("q")?.trim();
  if (!query) return [];
  const counts = ["anomaly", "group", "fault"].map((kind) => [kind, SECTION_OF_KIND[kind], listedOf(kind).length]);
  return [...counts, ["sensor", "sensors", matchingSensors(query).length]]
    .filter(([kind, , count]) => count && kind !== shownKind)
    .flatMap(([kind, id, count], i) => [i ? ", " : "Also found: ", link({ [id]: "" }, counted(count, kind))]);
}

/** Gives a section's list its controls, and returns a function that shows these entries with one of them marked. */
function listView(aside, kind) {
  const list = aside.querySelector(".entries"), count = aside.querySelector("h2 small"), status = note(), id = SECTION_OF_KIND[kind];
  const items = new Map([...list.children].map((item) => [entryOf(kind, item.dataset.number), item]));
  list.before(status);
  if (kind === "anomaly") {
    // On a wide screen a new filter or order opens its first entry. A phone stays with the list.
    const [order, ...filters] = Object.entries(MENUS).filter(([, [, options]]) => options.length > 1)
      .map(([key, [label, options]]) => menu(key, label, options, (value) => go(address({ findings: "", [key]: value }))));
    aside.querySelector(".heading").append(order, element("div", { class: "filters" }, filters));
    for (const [entry, item] of items) {
      const [head, ...others] = familyOf(entry), name = data.families[entry.family];
      const words = [`${digits.format(others.length)} more like it`, name && [": ", element("bdi", {}, name)]];
      if (head === entry && others.length) item.append(element("p", { class: "kin live" }, link({ findings: "", family: entry.family }, words)));
    }
  }
  let arranged;
  return (listed, chosen) => {
    const filtered = isFiltered(kind), byFamily = kind === "anomaly" && !filtered && !choices().get("sort");
    const families = new Set(listed.map((entry) => familyOf(entry)[0])), arrangement = `${byFamily} ${listed.map((entry) => entry.number)}`;
    if (arrangement !== arranged) fill(list, listed.map((entry) => items.get(entry)));
    list.classList.toggle("families", byFamily);
    for (const entry of listed) items.get(entry).classList.toggle("follower", byFamily && !families.has(entry) && entry !== chosen);
    markCurrent(list.querySelectorAll("li > a"), (one) => one.parentNode === items.get(chosen));
    count.textContent = filtered ? `${digits.format(listed.length)} of ${digits.format(items.size)}` : digits.format(items.size);
    if (byFamily && families.size < listed.length) count.append(` in ${digits.format(families.size)} ${families.size > 1 ? "families" : "family"}`);
    const cleared = Object.fromEntries(FILTERS.map((key) => [key, null]));
    fill(status, filtered && [choices().get("family") && kind === "anomaly" && "One family. ", link({ [id]: "", ...cleared }, "Show all"), ". "], elsewhere(kind));
    if (arrangement !== arranged) aside.scrollTop = 0;
    const top = items.get(chosen)?.offsetTop, room = innerHeight - aside.getBoundingClientRect().top - 60;
    if (top && (arrangement === arranged || !arranged) && (top < aside.scrollTop || top > aside.scrollTop + room)) aside.scrollTop = top - 80;
    arranged = arrangement;
  };
}
