// The map, coloured by the regions' levels or by the place of a threshold or bend.
const places = data.places.map(([region, kind, covariate, at, lower, upper, value, clear, text]) => (
  { region, kind, covariate, at, lower, upper, value, clear, text }
));
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

function colour(share) {
  const along = share * (VIRIDIS.length - 1);
  const at = Math.min(Math.floor(along), VIRIDIS.length - 2);
  return `rgb(${VIRIDIS[at].map((part, i) => Math.round(part + (along - at) * (VIRIDIS[at + 1][i] - part)))})`;
}

// Each has a number and a text for the regions that it colours.
function mapLayers() {
  const found = new Map();
  for (const place of places.filter((each) => each.clear)) {
    const title = `${place.kind} in ${data.covariates[place.covariate].name}`;
    if (!found.has(title)) found.set(title, []);
    found.get(title)[place.region] ??= [place.at, place.value];
  }
  return found.set(`typical ${data.response}`, data.levels.map((level, at) => [level, data.typical[at][0]]));
}

// Returns each region's mark.
function drawMap(figure, choose) {
  const { size, places: centres, paths, order } = data.map;
  const picture = figure.querySelector("svg");
  const longest = Math.max(...size, 1);
  const spacing = Math.sqrt((longest * Math.max(Math.min(...size), longest / 8)) / centres.length);
  const radius = Math.min(longest / 30, (data.map.geographic ? 0.13 : 0.38) * spacing);
  const margin = 1.3 * radius;
  picture.setAttribute("viewBox", `${-margin} ${-margin} ${size[0] + 2 * margin} ${size[1] + 2 * margin}`);
  const links = data.links.filter(([one, two]) => centres[one] && centres[two]);
  if (!order.length) {
    picture.append(shape("path", { d: links.map(([one, two]) => `M${centres[one]}L${centres[two]}`).join("") }));
  }
  const marks = [];
  for (const region of new Set([...order, ...centres.keys()])) {
    if (!centres[region]) continue;
    const [cx, cy] = centres[region];
    marks[region] = paths[region] ? shape("path", { d: paths[region] }) : shape("circle", { cx, cy, r: radius });
    marks[region].dataset.region = region;
    marks[region].append(shape("title", {}));
    picture.append(marks[region]);
  }
  const across = links.filter((link) => link[2] > 0.5).map(([one, two]) => {
    const [[x, y], [u, v]] = [centres[one], centres[two]];
    const [dx, dy] = [0.3 * (v - y), 0.3 * (x - u)];
    return `M${(x + u) / 2 - dx},${(y + v) / 2 - dy}l${2 * dx},${2 * dy}`;
  });
  picture.append(shape("path", { class: "borders", d: across.join("") }));
  picture.addEventListener("click", (event) => event.target.dataset.region && choose(+event.target.dataset.region));

  const layers = mapLayers();
  const select = figure.querySelector("select");
  select.append(...[...layers.keys()].map((title) => new Option(title, title)));
  const paint = () => {
    const values = layers.get(select.value);
    const sorted = values.filter(Boolean).sort((a, b) => a[0] - b[0]);
    const [least, most] = [sorted[0], sorted.at(-1)];
    marks.forEach((mark, region) => {
      const own = values[region];
      mark.style.fill = own ? colour((own[0] - least[0]) / (most[0] - least[0] || 1)) : "#d5d9de";
      mark.firstChild.textContent = data.labels[region] + (own ? `: ${own[1]}` : "");
    });
    const [low, bar, high] = figure.querySelector(".key").children;
    [low.textContent, high.textContent] = [least[1], most[1]];
    bar.style.background = `linear-gradient(to right, ${VIRIDIS.map((parts) => `rgb(${parts})`)})`;
  };
  select.addEventListener("change", paint);
  paint();
  figure.hidden = false;
  return marks;
}
