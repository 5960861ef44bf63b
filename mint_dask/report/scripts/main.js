// The address says what is shown, so every link is a plain one, and Back and bookmarks work.

const sectionOf = (id) => document.getElementById(id);
const searchBox = document.getElementById("search"), pageTitle = document.title;
const SECTION_OF_KIND = { anomaly: "findings", group: "findings", component: "components" };

/** The anomalies that the list and the timeline show, in the list's order. */
let listed = entriesOf("anomaly");
/** What each section holds, so that choosing another member or time leaves its table and the focus alone. */
const held = new Map();

function hold(section, subject, build) {
  if (held.get(section)?.subject !== subject) held.set(section, { subject, show: build() });
  return held.get(section).show;
}

function explore(section, choice, kind) {
  const all = kind ? entriesOf(kind) : data.entries.filter((entry) => SECTION_OF_KIND[entry.kind] === section.id);
  const entry = kind ? all.find((one) => String(one.number) === choice.get(kind)) : all[0];
  const article = section.querySelector("article"), links = [...section.querySelectorAll(".entries a")];
  section.classList.toggle("chosen", Boolean(kind));
  markCurrent(links, (one) => entry && one.hash === addressOf(entry));
  const current = links.find((one) => one.hasAttribute("aria-current")), list = section.querySelector("aside");
  if (current && (current.offsetTop < list.scrollTop || current.offsetTop > list.scrollTop + innerHeight - list.getBoundingClientRect().top - 60)) {
    list.scrollTop = current.offsetTop - 120;
  }
  const show = hold(section, entry ?? `${kind} ${choice.get(kind)}`, () => {
    if (entry) return findingView(article, entry, entry.kind === "anomaly" && listed.includes(entry) ? listed : entriesOf(entry.kind));
    if (kind) fill(article, element("h2", { tabindex: -1 }, `This report has no ${kind} ${choice.get(kind)}.`), link(`#${section.id}`, "See those that it has."));
    else fill(article, element("h2", {}, "Choose a sensor to see its readings against the usual"), sensorTable(matching("")));
    return () => {};
  });
  // A phone shows the list or the choice, so only one of them is drawn.
  const timeline = section.querySelector("#timeline"), both = !narrow.matches;
  return Promise.all([
    timeline && (both || !kind) && drawTimeline(timeline, listed, both ? entry : null),
    (both || kind) && show(choice),
  ]);
}

function showSensors(section, choice) {
  const query = choice.get("sensor") ?? choice.get("sensors") ?? "", row = rowOf.get(choice.get("sensor"));
  if (row !== undefined) return hold(section, row, () => sensorView(section, row))(choice);
  return hold(section, `list ${query}`, () => sensorList(section, query));
}

/** How to draw each section that needs it. A new section needs a link in the header, and perhaps a line here. */
const SECTIONS = { findings: explore, components: explore, sensors: showSensors, factors: drawFactors, diagnostics: drawDiagnostics };

let before = null, routes = 0;

async function route() {
  const choice = new URLSearchParams(location.hash.slice(1)), turn = ++routes;
  const kind = Object.keys(SECTION_OF_KIND).find((name) => choice.has(name));
  const sections = [...document.querySelectorAll("main > section")];
  const section = sectionOf(kind ? SECTION_OF_KIND[kind] : choice.has("sensor") ? "sensors" : sections.find((one) => choice.has(one.id))?.id ?? "findings");
  const subject = kind ? `${capital(kind)} ${choice.get(kind)}` : choice.get("sensor") ?? capital(section.id);
  document.body.setAttribute("aria-busy", "true");
  document.title = subject === "Findings" ? pageTitle : `${subject} · ${pageTitle}`;
  for (const one of sections) one.classList.toggle("shown", one === section);
  markCurrent(document.querySelectorAll("nav a"), (one) => one.hash === `#${section.id}`);
  const drawn = SECTIONS[section.id]?.(section, choice, kind);
  if (before && before.subject !== subject) moveTo(section, kind, before);
  if (document.activeElement !== searchBox) searchBox.value = choice.get("sensors") ?? "";
  before = { subject, section, hash: kind && address({ [kind]: choice.get(kind) }) };
  await drawn;
  if (turn === routes) document.body.setAttribute("aria-busy", "false");
}

/** Brings a new subject into view, and takes the keyboard there. Back in a list, that is the entry just left. */
function moveTo(section, kind, left) {
  const entry = !kind && left.section === section && [...section.querySelectorAll(".entries a")].find((one) => one.hash === left.hash);
  const heading = section.querySelector(kind ? "article h2" : "h1");
  if (entry && narrow.matches) entry.scrollIntoView({ block: "center" });
  else if (narrow.matches || left.section !== section || !kind) scrollTo(0, 0);
  else if (heading.getBoundingClientRect().top < 0) section.querySelector(".explorer").scrollIntoView();
  const focused = document.activeElement;
  const stays = focused === searchBox ? !kind && !location.hash.startsWith("#sensor=") : focused.matches("[data-stepping]");
  focused.removeAttribute("data-stepping");
  if (!stays) (entry || heading).focus({ preventScroll: true });
}

/** Lets the anomalies be put in order of time, and those with a label be hidden. */
function addListControls(list) {
  const items = new Map([...list.children].map((item) => [+item.dataset.number, item])), all = entriesOf("anomaly");
  const start = (entry) => entry.spans[0][0];
  const orders = { "Strongest first": () => 0, "Latest first": (a, b) => start(b) - start(a), "Earliest first": (a, b) => start(a) - start(b) };
  const order = element("select", { "aria-label": "Order of the anomalies", onchange: arrange }, Object.keys(orders).map((words) => element("option", {}, words)));
  const unexplained = element("input", { type: "checkbox", onchange: arrange });
  function arrange() {
    listed = all.filter((entry) => !(unexplained.checked && entry.labelled)).sort(orders[order.value]);
    fill(list, listed.map((entry) => items.get(entry.number)));
    held.clear();
    route();
  }
  const group = document.querySelector("[data-kind=group] a"), groups = counted(entriesOf("group").length, "group");
  const jump = () => { group.focus(); if (!narrow.matches) go(group.hash); };
  if (group && all.length > 3) list.previousElementSibling.append(element("button", { class: "jump", onclick: jump }, `${groups} ↓`));
  list.previousElementSibling.append(order);
  if (all.some((entry) => entry.labelled)) list.previousElementSibling.append(element("label", {}, unexplained, " Only those without a label"));
}

for (const list of document.querySelectorAll("[data-kind=anomaly]")) addListControls(list);

// The arrow keys step through a list, and show each entry beside it.
for (const list of document.querySelectorAll("aside")) {
  list.addEventListener("keydown", (event) => {
    const links = [...list.querySelectorAll(".entries a")], place = links.indexOf(event.target);
    const next = place >= 0 && links[place + { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    if (!next) return;
    event.preventDefault();
    next.focus();
    if (narrow.matches) return;
    next.setAttribute("data-stepping", "");
    location.replace(next.hash);
  });
}

searchBox.addEventListener("input", () => {
  // All the letters of one search are one step for Back.
  const hash = address({ sensors: searchBox.value });
  if (/^#sensors(=|$)/.test(location.hash)) location.replace(hash); else go(hash);
});
searchBox.addEventListener("keydown", (event) => {
  const [row] = event.key === "Enter" && searchBox.value.trim() ? matching(searchBox.value) : [];
  if (row !== undefined) go(address({ sensor: names[row] }));
});

addEventListener("hashchange", route);
narrow.addEventListener("change", route);
route();
