// The address says all that is shown, so every link is a plain one, and Back and bookmarks work.

const searchBox = document.getElementById("search"), pageTitle = document.title;
const sections = [...document.querySelectorAll("main > section")];
const kindIn = (section) => Object.keys(SECTION_OF_KIND).find((kind) => SECTION_OF_KIND[kind] === section.id);

/** What each part of the page holds, so that choosing another member or time leaves its table and the focus alone. */
const held = new Map();

function hold(part, subject, build) {
  if (held.get(part)?.subject !== subject) held.set(part, { subject, built: build() });
  return held.get(part).built;
}

function drawGroupMap(figure) {
  const groups = entriesOf("group"), layers = groups.map((group) => [group.tone, `Group ${group.number}`, group.rows]).reverse();
  const addressOfRow = (row) => address({ group: groups.find((group) => group.rows.includes(row))?.number, sensor: names[row] });
  return sensorMap(figure, layers, addressOfRow, 230)();
}

/** Shows a section's list, and beside it the finding that the address names, or else the headline's or the first. */
function explore(section, choice) {
  const kind = kindIn(section), named = choice.has(kind), listed = listedOf(kind);
  const lead = kind === "anomaly" && !isFiltered(kind) && !choice.get("sort") && data.lead && entryOf(...data.lead);
  const entry = named ? entryOf(kind, choice.get(kind)) : lead || listed[0];
  const [aside, article, timeline, map] = ["aside", "article", ".timeline", ".all-groups"].map((part) => section.querySelector(part));
  section.classList.toggle("chosen", named);
  if (aside.firstElementChild) hold(aside, kind, () => listView(aside, kind))(listed, entry);
  const absent = named ? `This report has no ${kind} ${choice.get(kind)}.` : `No ${kind} ${isFiltered(kind) ? "matches" : "was found"}.`;
  const show = hold(article, entry ?? absent, () => {
    if (entry) return findingView(article, entry);
    fill(article, element("h2", { tabindex: -1 }, absent), named ? link({ [section.id]: "" }, "See those that it has.") : link({ sensors: "" }, "See the sensors."));
    return () => {};
  });
  // A phone shows the list or the choice, so only one of them is drawn.
  const both = !narrow.matches, overview = both || !named, drawOverview = kind === "anomaly" ? drawTimeline : drawLanes;
  return Promise.all([
    overview && timeline && drawOverview(timeline, listed, both ? entry : null),
    (both || named) && show(choice, listed),
    overview && map && places && hold(map, kind, () => drawGroupMap(map)),
    overview && kind === "component" && hold(section, kind, () => drawModel(section)),
  ]);
}

function showSensors(section, choice) {
  const name = choice.get("sensor"), row = rowOf.get(name), query = choice.get("q")?.trim() ?? "";
  if (row !== undefined) return hold(section, row, () => sensorView(section, row))(choice);
  if (!known(name)) return hold(section, `list ${query}`, () => sensorList(section, query))();
  hold(section, `unknown ${name}`, () => fill(
    section, element("h1", { tabindex: -1 }, "This report has no sensor “", element("bdi", {}, name), "”."), link({ sensors: "", q: null }, "See those that it has."),
  ));
}

/** Makes the links, the menus and the tables follow the address. */
function renew(section, choice) {
  for (const table of section.querySelectorAll(".sortable")) table.refresh();
  for (const one of document.querySelectorAll("header a, .shown a, footer a")) {
    one.choice ??= Object.fromEntries(new URLSearchParams(one.hash.slice(1)));
    one.href = address(one.choice);
  }
  for (const one of section.querySelectorAll("select[data-key]")) {
    one.value = choice.get(one.dataset.key) ?? "";
    one.selectedIndex = Math.max(one.selectedIndex, 0);
    one.classList.toggle("set", one.selectedIndex > 0);
  }
  if (searchBox.value !== (choice.get("q") ?? "") && !typing) searchBox.value = choice.get("q") ?? "";
}

let before = null, routes = 0, typing = false;

async function route() {
  const choice = choices(), turn = ++routes, kind = Object.keys(SECTION_OF_KIND).find((name) => choice.has(name));
  const id = SECTION_OF_KIND[kind] ?? (choice.has("sensor") ? "sensors" : sections.find((one) => choice.has(one.id))?.id ?? "findings");
  const section = document.getElementById(id);
  const subject = kind ? `${capital(kind)} ${choice.get(kind)}` : choice.get("sensor") ?? capital(id);
  document.body.setAttribute("aria-busy", "true");
  document.title = subject === "Findings" ? pageTitle : `${subject} · ${pageTitle}`;
  for (const one of sections) one.classList.toggle("shown", one === section);
  const drawn = kindIn(section) ? explore(section, choice) : id === "sensors" && showSensors(section, choice);
  renew(section, choice);
  markCurrent(document.querySelectorAll("nav a"), (one) => id in one.choice);
  if (before && before.subject !== subject) moveTo(section, kind, before);
  [before, typing] = [{ subject, section, number: kind && choice.get(kind) }, false];
  await drawn;
  if (turn === routes) document.body.setAttribute("aria-busy", "false");
}

/** Brings a new subject into view, and takes the keyboard there. Back in a list, that is the entry just left. */
function moveTo(section, kind, left) {
  const focused = document.activeElement, stays = typing || focused.matches("[data-stepping], .shown aside select");
  const items = !kind && left.section === section ? [...section.querySelectorAll(".entries li")] : [];
  const entry = items.find((item) => item.dataset.number === left.number && item.offsetParent)?.firstChild;
  const heading = section.querySelector(kind ? "article h2" : "h1");
  if (entry && narrow.matches) entry.scrollIntoView({ block: "center" });
  else if (narrow.matches || left.section !== section || !kind) scrollTo(0, 0);
  else if (heading.getBoundingClientRect().top < 0) section.querySelector(".explorer").scrollIntoView();
  focused.removeAttribute("data-stepping");
  if (!stays) (entry || heading).focus({ preventScroll: true });
}

// The arrow keys step through a list and show each entry beside it. Enter goes into the one that is shown.
for (const list of document.querySelectorAll("aside")) {
  list.addEventListener("click", (event) => {
    if (event.target.closest("li > a")?.hash === location.hash) list.parentNode.querySelector("article h2").focus();
  });
  list.addEventListener("keydown", (event) => {
    const links = [...list.querySelectorAll("li:not(.follower) > a")], place = links.indexOf(event.target);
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
  const choice = choices(), { id } = before.section, searchable = ["groups", "faults", "sensors"].includes(id) && !choice.has("sensor");
  const hash = address({ [searchable ? id : "findings"]: "", q: searchBox.value });
  typing = true;
  // All the letters of one search are one step for Back.
  if (choice.has("q") && choice.has(id)) location.replace(hash); else go(hash);
});

// Enter opens the sensor of that very name, or else the first match, starting with the section that is shown.
searchBox.addEventListener("keydown", (event) => {
  const query = searchBox.value.trim();
  if (event.key !== "Enter" || !query) return;
  const [row] = matchingSensors(query), [entry] = [kindIn(before.section), "anomaly", "group", "fault"].flatMap(listedOf);
  typing = false;
  if (known(row) && (plain(names[row]) === plain(query) || !entry || before.section.id === "sensors")) go(address({ sensor: names[row], q: null }));
  else if (entry) go(addressOf(entry));
});

addEventListener("hashchange", route);
narrow.addEventListener("change", route);
route();
