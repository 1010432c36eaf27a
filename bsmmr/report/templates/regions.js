// Choosing a region, and the table of all of them.
const PAGE = 100;
const MOST_OFFERED = 8;
const count = (number, thing) => `${number.toLocaleString("en")} ${thing}${number === 1 ? "" : "s"}`;
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
const marks = data.map ? drawMap(find("#map"), goTo) : [];
let chosen = data.first;
const order = [...data.labels.keys()];
let listed = PAGE;

function regionLink(region, note = "") {
  const link = element("button", "link", data.labels[region] + note);
  link.addEventListener("click", () => goTo(region));
  return link;
}

function goTo(region) {
  choose(region);
  find("#regions").scrollIntoView();
}

function choose(region) {
  marks[chosen]?.classList.remove("chosen");
  marks[region]?.classList.add("chosen");
  chosen = region;
  const links = data.links.filter(([one, two]) => one === region || two === region);
  const neighbours = links.map(([one, two]) => one + two - region);
  const own = places.filter((place) => place.region === region);
  const [level, lower, upper] = data.typical[region];
  find("#chosen h3").textContent = data.labels.length > 1 ? data.labels[region] : "";
  find("#chosen .about").textContent =
    `${count(data.rows[region], "row")}. At the overall medians, the expected ${data.response} is ${level} ` +
    `(90% band ${lower} to ${upper})${data.beyond[region] ? ", but the region's own rows do not reach those values" : ""}.`;
  find("#chosen .panels").replaceChildren(...data.covariates.map((_, at) => chart(at, region, neighbours, own)));
  const texts = own.length ? own.map((place) => place.text) : ["No threshold or bend was found here."];
  find("#chosen .places").replaceChildren(...texts.map((text) => element("li", "", text)));
  const named = neighbours.flatMap((other, at) => [regionLink(other, links[at][2] > 0.5 ? " (a border)" : ""), " "]);
  find("#chosen .neighbours").replaceChildren(...(named.length ? ["Neighbours: ", ...named] : []));
  if (data.labels.length > 1) list();
}

function tableRow(region) {
  const banded = ([value, lower, upper], mark, ...more) => [value + mark, element("small", "", `${lower} to ${upper}`), ...more];
  const effects = data.covariates.map(({ changes, probability }) => {
    const chance = element("small", "", `P ${probability[region].toFixed(2)}`);
    return element("td", probability[region] < 0.5 ? "faint" : "", ...banded(changes[region], "", chance));
  });
  return element(
    "tr",
    region === chosen ? "chosen" : "",
    element("td", "text", regionLink(region)),
    element("td", "", data.rows[region].toLocaleString("en")),
    element("td", "", ...banded(data.typical[region], data.beyond[region] ? "\xa0†" : "")),
    ...effects,
  );
}

// Returns the regions that match the search.
function list() {
  const wanted = plain(find("#search").value);
  const found = order.filter((region) => plain(data.labels[region]).includes(wanted));
  find("#region-table tbody").replaceChildren(...found.slice(0, listed).map(tableRow));
  const offered = found.slice(0, MOST_OFFERED).flatMap((region) => [regionLink(region), " "]);
  const more = found.length > MOST_OFFERED ? [`and ${found.length - MOST_OFFERED} more in the table below`] : [];
  find("#matches").replaceChildren(...(!wanted ? [] : found.length ? [...offered, ...more] : ["No region matches."]));
  find("#more").hidden = found.length <= listed;
  find("#more").textContent = `Showing ${listed} of ${count(found.length, "region")}: show more`;
  fitTables();
  return found;
}

function sortBy(head) {
  const column = head.cellIndex;
  const before = head.getAttribute("aria-sort");
  const rising = before ? before === "descending" : column === 0;
  for (const other of head.parentElement.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", rising ? "ascending" : "descending");
  const values = [data.labels, data.rows, data.levels, ...data.covariates.map((each) => each.sizes)][column];
  const compare = column ? (a, b) => a - b : new Intl.Collator(undefined, { numeric: true }).compare;
  order.sort((a, b) => (rising ? 1 : -1) * compare(values[a], values[b]));
  list();
}

if (data.labels.length > 1) {
  find("#search").addEventListener("input", (event) => {
    const found = list();
    const best = found.find((region) => plain(data.labels[region]) === plain(event.target.value));
    if (best !== undefined || found.length === 1) choose(best ?? found[0]);
  });
  find("#more").addEventListener("click", () => {
    listed *= 2;
    list();
  });
  for (const button of document.querySelectorAll("#region-table th button")) {
    button.addEventListener("click", () => sortBy(button.parentElement));
  }
}
choose(chosen);
fitTables();
