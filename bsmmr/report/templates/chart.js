// One region's effect of one covariate. Lines stretch with the window, and the labels are plain text.
for (const covariate of data.covariates) {
  const bytes = Uint8Array.from(atob(covariate.curves[0]), (letter) => letter.charCodeAt(0));
  covariate.packed = new DataView(bytes.buffer);
}

// The mean, and the two ends of the band.
function curvesOf(covariate, region) {
  const [, low, unit] = covariate.curves;
  const first = (line) => (3 * region + line) * covariate.x.length;
  const read = (at) => low + unit * covariate.packed.getUint16(2 * at, true);
  return [0, 1, 2].map((line) => covariate.x.map((_, point) => read(first(line) + point)));
}

function roundValues(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = [1, 2, 5, 10].map((times) => times * power).find((size) => (high - low) / size <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

// Heights with their labels: differences, or ratios on a logarithmic scale.
function heightTicks(low, high) {
  const text = (value) => {
    const notation = Math.abs(value) >= 1e6 ? "compact" : value && Math.abs(value) < 1e-4 ? "scientific" : "standard";
    return (value + 0).toLocaleString("en", { maximumSignificantDigits: 6, notation });
  };
  if (data.additive) return roundValues(low, high).map((value) => [value, (value > 0 ? "+" : "") + text(value)]);
  let ratios = roundValues(Math.exp(low), Math.exp(Math.min(high, low + 2)));
  if (high - low > 1.6) {
    const powers = roundValues(low / Math.LN10 - 1, high / Math.LN10 + 1).filter(Number.isInteger);
    ratios = powers.flatMap((power) => (high - low > 5 ? [1] : [1, 2, 5]).map((times) => times * 10 ** power));
  }
  return ratios.map((ratio) => [Math.log(ratio), "×" + text(ratio)]).filter(([at]) => at >= low && at <= high);
}

function chart(index, region, neighbours, places) {
  const covariate = data.covariates[index];
  const [mean, lower, upper] = curvesOf(covariate, region);
  const others = neighbours.map((other) => curvesOf(covariate, other)[0]);
  const [dotsX, dotsY] = covariate.dots[region];
  const heights = [...lower, ...upper, ...covariate.shared[1], ...dotsY, ...others.flat()];
  const [least, most] = [Math.min, Math.max].map((pick) => heights.reduce((a, b) => pick(a, b)));
  const margin = 0.04 * (most - least) || 1;
  const down = (height) => (100 * (most + margin - height)) / (most - least + 2 * margin);
  const points = (x, y) => x.map((share, at) => `${100 * share},${down(y[at])}`);
  const strip = (from, to) => `M${100 * from},0H${100 * to}V100H${100 * from}z`;

  const picture = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true });
  const draw = (name, d) => picture.append(shape("path", { class: name, d }));
  const [from, to] = covariate.ranges[region] ?? [1, 1];
  draw("bare", strip(0, from) + strip(to, 1));
  draw("zero", `M0,${down(0)}H100`);
  for (const { at, lower, upper } of places.filter((place) => place.covariate === index && place.clear)) {
    draw("around", strip(lower, upper));
    draw("place", `M${100 * at},0V100`);
  }
  draw("band", "M" + [...points(covariate.x, lower), ...points(covariate.x, upper).reverse()].join("L") + "z");
  for (const other of others) draw("neighbour", "M" + points(covariate.x, other).join("L"));
  if (data.labels.length > 1) draw("shared", "M" + points(...covariate.shared).join("L"));
  draw("dots", points(dotsX, dotsY).map((point) => `M${point}h0`).join(""));
  draw("own", "M" + points(covariate.x, mean).join("L"));

  const label = (text, style) => Object.assign(element("span", "", text), { style });
  const up = heightTicks(least - margin, most + margin).map(([at, text]) => label(text, `top: ${down(at)}%`));
  const width = `max-width: min(6em, ${130 / covariate.ticks.length}%)`;
  const along = covariate.ticks.map(([share, text]) => label(text, `left: ${100 * share}%; ${width}`));
  const [change, low, high] = covariate.changes[region];
  return element(
    "figure",
    "chart",
    element("small", "", data.effect),
    element("div", "plot", picture, ...up),
    element("div", "ticks", ...along),
    element(
      "figcaption",
      "",
      element("strong", "", covariate.name + (covariate.scale === "linear" ? "" : ` (${covariate.scale} scale)`)),
      element("div", "", `From ${covariate.span}: ${change} (90% band ${low} to ${high})`),
    ),
  );
}
