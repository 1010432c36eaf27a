"""The paper's four tables from the sweeps' files, each beside the published figures, in Markdown."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

import pandas as pd


class Job(NamedTuple):
    metrics: dict[str, float]  # by METHOD/MEASURE/PART, where a part is region_1, region_2, ... or all
    regions: dict[str, str]  # the label of each part


Jobs = dict[str, Job]  # by label
Seeds = dict[int, Jobs]
Results = dict[str, Seeds]  # by budget
Figure = Callable[[Jobs], float]  # raises KeyError where a job or a metric is missing

ETAS = (2, 10, 1000)
PQ = ((1, 1), (1, 2), (0.5, 1), (-1, 1), (3, 1))
PAIRS = (
    "identical, continuous",
    "identical, discontinuous",
    "similar, continuous",
    "similar, discontinuous",
    "different",
)
DESIGNS = ("150 above", "uniform", "25 above")
INTERSECTION, UNION = (f"extrapolation model.domain={domain}" for domain in ("intersection", "union"))
PUBLISHED = "published"
OWN_ZERO = "default / its own ω = 0"
ABSENT = "-"


def published() -> Seeds:
    """The paper's figures, in the shape of ours."""
    content = json.loads(Path(__file__).with_name("paper_published.json").read_text(encoding="utf-8"))
    names = {f"region_{k}": name for k, name in enumerate(content["municipalities"], start=1)}
    return {1: {label: Job(m, names) for label, m in content["metrics"].items()}}


def sweeps(out: Path) -> Iterator[tuple[str, str, Path]]:
    """The source, label and folder of each sweep that has ended."""
    for folder in sorted(file.parent for file in out.glob("*/*/summary.csv")):
        yield f"{folder.parent.name} budget", folder.name.replace(",", " "), folder


def measured(out: Path) -> Results:
    """Ratios are paired by seed and the tables go by region, so they need each replicate's scores."""
    results: Results = {}
    for source, label, folder in sweeps(out):
        scored = pd.read_csv(folder / "replicates.csv").query("failed == 0").drop_duplicates("seed")
        for seed, name in zip(scored["seed"], scored["folder"], strict=True):
            scores = pd.read_csv(folder / name / "scores.csv", dtype={"region": str})
            labels = [region for region in scores["region"].unique() if region != "(all)"]
            parts = {region: f"region_{number}" for number, region in enumerate(labels, start=1)}
            metrics = {
                f"{method}/{measure}/{parts.get(region, 'all')}": value
                for method, region, measure, value in scores.melt(["method", "region"]).dropna().to_numpy()
            }
            job = Job(metrics, {part: region for region, part in parts.items()})
            results.setdefault(source, {}).setdefault(seed, {})[label] = job
    return results


def figure(label: str, method: str, measure: str, *parts: str) -> Figure:
    return lambda jobs: fmean(jobs[label].metrics[f"{method}/{measure}/{part}"] for part in parts)


def mean_of(figures: Sequence[Figure]) -> Figure:
    return lambda jobs: fmean(one(jobs) for one in figures)


def over_seeds(seeds: Seeds, wanted: Figure) -> list[float]:
    values = []
    for jobs in seeds.values():
        try:
            values.append(wanted(jobs))
        except KeyError:
            continue
    return values


class Cell:
    """A text made from each figure's values over the seeds."""

    def __init__(self, text: Callable[..., str], *figures: Figure) -> None:
        self.text, self.figures = text, figures

    def fill(self, seeds: Seeds) -> tuple[str, int]:
        """The text, and the number of seeds behind it."""
        values = [over_seeds(seeds, one) for one in self.figures]
        return (self.text(*values), len(values[0])) if all(values) else (ABSENT, 0)


def error(label: str, method: str, part: str, prefix: str = "") -> Cell:
    mae, sd = (figure(label, method, prefix + measure, part) for measure in ("mae", "sd"))
    if part == "all":
        return Cell(lambda mae: f"{100 * fmean(mae):.1f}", mae)
    return Cell(lambda mae, sd: f"{100 * fmean(mae):.1f} ({100 * fmean(sd):.1f})", mae, sd)


def ratio(above: Figure, below: Figure) -> Cell:
    """Paired by seed, with the standard error of the mean."""

    def text(values: list[float]) -> str:
        spread = f" ± {stdev(values) / len(values) ** 0.5:.2f}" if len(values) > 1 else ""
        return f"{fmean(values):.2f}{spread}"

    return Cell(text, lambda jobs: above(jobs) / below(jobs))


def markdown(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def table(title: str, header: list[str], rows: dict[str, list[Cell]], results: Results) -> str:
    """A line for each row and source that has any figure."""
    lines = []
    for name, cells in rows.items():
        for source, seeds in results.items():
            texts, counts = zip(*(cell.fill(seeds) for cell in cells), strict=True)
            if used := sorted(set(counts) - {0}):
                behind = "" if source == PUBLISHED else f" ({' or '.join(map(str, used))})"
                lines.append([name, source + behind, *texts])
                name = ""
    return markdown(title, [header[0], "Source (seeds)", *header[1:]], lines)


def eta_tables(results: Results) -> Iterator[str]:
    errors, ratios = {}, {}
    for pair, description in enumerate(PAIRS, start=1):
        at = {eta: f"eta pair={pair} model.eta={eta}" for eta in ETAS}
        default, small, both = f"eta pair={pair} model=default", "region_2", ("region_1", "region_2")
        for size, part in zip(("large", "small"), both, strict=True):
            cells = [error(at[eta], method, part) for eta in ETAS for method in ("bsmmr", "omega_zero")]
            errors[f"{pair}, {size}"] = [*cells, error(at[10], "gvc", part), error(default, "bsmmr", part)]
        tuned, alone = ([figure(at[e], m, "mae", small) for e in ETAS] for m in ("bsmmr", "omega_zero"))
        ratios[f"{pair}: {description}"] = [
            ratio(tuned[1], alone[1]),
            ratio(mean_of(tuned), mean_of(alone)),
            ratio(*(figure(at[10], method, "mae", "region_1") for method in ("gvc", "bsmmr"))),
            ratio(*(figure(at[eta], "bsmmr", "mae", *both) for eta in (1000, 2))),
            ratio(figure(default, "bsmmr", "mae", small), alone[1]),
            ratio(*(figure(default, method, "mae", small) for method in ("bsmmr", "omega_zero"))),
        ]
    columns = [f"η = {eta}, {omega}" for eta in ETAS for omega in ("tuned", "ω = 0")]
    yield table("Table 1: five pairs", ["Pair, region", *columns, "GVC", "default"], errors, results)
    columns = [
        "Small: tuned / ω = 0, η = 10",
        "The same, all η",
        "Large: GVC / tuned",
        "Both: η = 1000 / η = 2",
        "Small: default / ω = 0",
        f"Small: {OWN_ZERO}",
    ]
    yield table("Table 1 as ratios", ["Pair", *columns], ratios, results)


def pq_tables(results: Results) -> Iterator[str]:
    errors, ratios, both = {}, {}, ("region_1", "region_2")
    for design, description in enumerate(DESIGNS, start=1):
        labels = [f"pq design={design} model.p={p} model.q={q}" for p, q in PQ]
        labels.append(f"pq design={design} model=default")
        for number, part in enumerate(both, start=1):
            cells = [error(label, "bsmmr", part) for label in labels]
            errors[f"{design}, {number}"] = [*cells, error(labels[0], "omega_zero", part)]
        tuned = [figure(label, "bsmmr", "mae", *both) for label in labels]
        alone = figure(labels[0], "omega_zero", "mae", *both)
        ratios[f"{design}: {description}"] = [
            *(ratio(one, alone) for one in tuned),
            ratio(mean_of(tuned[2:4]), mean_of([*tuned[:2], tuned[4]])),
            ratio(tuned[-1], figure(labels[-1], "omega_zero", "mae", *both)),
        ]
    columns = [*(f"p = {p}, q = {q}" for p, q in PQ), "default"]
    yield table("Table 2: p and q", ["Design, region", *columns, "ω = 0"], errors, results)
    yield table(
        "Table 2 as ratios to ω = 0", ["Design", *columns, "p < 1 / p ≥ 1", OWN_ZERO], ratios, results
    )


def network_table(results: Results) -> str:
    chain_zero, zero = ("chain model.p=1", "omega_zero"), (INTERSECTION, "omega_zero")
    default, outside = ("extrapolation model=default", "bsmmr"), "extrapolated_"
    settings = {
        "Chain, ω = 0": (chain_zero, "", None),
        "Chain, p = 1": (("chain model.p=1", "bsmmr"), "", chain_zero),
        "Chain, p = -1": (("chain model.p=-1", "bsmmr"), "", chain_zero),
        "Chain, default": (("chain model=default", "bsmmr"), "", chain_zero),
        "Network 2, ω = 0": (zero, "", None),
        "Network 2, intersection": ((INTERSECTION, "bsmmr"), "", zero),
        "Network 2, union": ((UNION, "bsmmr"), "", zero),
        "Network 2, default": (default, "", zero),
        "Extrapolated, ω = 0": (zero, outside, None),
        "Extrapolated, intersection": ((INTERSECTION, "bsmmr"), outside, zero),
        "Extrapolated, union": ((UNION, "bsmmr"), outside, zero),
        "Extrapolated, default": (default, outside, zero),
    }
    for name in ("Chain", "Network 2", "Extrapolated"):
        fit, prefix, _ = settings[f"{name}, default"]
        settings[f"{name}, {OWN_ZERO}"] = (fit, prefix, (fit[0], "omega_zero"))
    rows = {}
    for name, (fit, prefix, against) in settings.items():
        cells = [error(*fit, part, prefix) for part in (*(f"region_{k}" for k in range(1, 6)), "all")]
        overall, base = (figure(*one, f"{prefix}mae", "all") for one in (fit, against or fit))
        rows[name] = [*cells, ratio(overall, base) if against else Cell(lambda _: "", overall)]
    header = ["Setting", *(f"Region {k}" for k in range(1, 6)), "Mean", "Ratio to ω = 0"]
    return table("Table 3: binomial networks", header, rows, results)


def claims_table(title: str, study: str, results: Results) -> Iterator[str]:
    default, every = f"{study} model=default", [jobs for seeds in results.values() for jobs in seeds.values()]
    runs = [jobs[label] for jobs in every for label in (study, default) if label in jobs]
    if not runs:
        return
    fits = [(study, method) for method in ("average", "gvc", "omega_zero", "bsmmr")]
    fits += [(default, "omega_zero"), (default, "bsmmr")]
    rows = {
        name: [Cell(lambda sse: f"{fmean(sse):,.1f}", figure(*fit, "sse", part)) for fit in fits]
        for part, name in (runs[0].regions | {"all": "Sum"}).items()
    }
    rows["Sum / GVC's"] = [ratio(figure(*f, "sse", "all"), figure(study, "gvc", "sse", "all")) for f in fits]
    yield table(
        title, ["Region", "Average", "GVC", "ω = 0", "Tuned", "default, ω = 0", "default"], rows, results
    )


def summary_table(out: Path) -> str:
    """BSMMR's rows of each sweep's summary.csv."""
    measures, rows = ("mae", "coverage", "width", "converged", "failed", "seconds"), []
    for source, label, folder in sweeps(out):
        summary = pd.read_csv(folder / "summary.csv").query("method == 'bsmmr'").set_index("measure")
        cells = [
            ABSENT if not count else f"{mean:.3g}" + (f" ± {error:.2g}" if count > 1 else "")
            for mean, error, count in summary.loc[
                list(measures), ["mean", "standard_error", "replicates"]
            ].to_numpy()
        ]
        rows.append([label, f"{source} ({summary.loc['failed', 'replicates']})", *cells])
    return markdown("Error, coverage, convergence and time", ["Job", "Source (seeds)", *measures], rows)


def render(out: Path) -> str:
    ours = measured(out)
    theirs = {PUBLISHED: published()}
    parts = [
        *eta_tables(theirs | ours),
        *pq_tables(theirs | ours),
        network_table(theirs | ours),
        *claims_table("Table 4: the paper's Norwegian data", "claims", theirs),
        *claims_table("Table 4: simulated municipalities", "claims", ours),
        *claims_table("Table 4: Chicago", "chicago", ours),
        summary_table(out),
    ]
    return "\n".join(parts)
