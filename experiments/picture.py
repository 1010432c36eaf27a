"""Draws the README's picture: each region's curve and threshold, on the map `drifting_jump` of maps.py.

python experiments/picture.py docs/images/thresholds.png
"""

import numpy as np
import pandas as pd
from common import parser_for
from maps import fitted, simulate, true_edges
from matplotlib import colormaps
from matplotlib.figure import Figure

from bsmmr import Fit


def draw(fit: Fit, found: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    curves, places = figure.subplots(1, 2)
    x = np.linspace(0, 1, 201)
    for rank, row in enumerate(found.itertuples(), 1):
        colour = colormaps["viridis"](0.9 * rank / len(found))
        y = fit.predict({"region": [row.region] * len(x), "x1": x, "x2": np.full(len(x), 0.5)})["prediction"]
        curves.plot(x, y - y[0], color=colour, linewidth=0.9)
        places.plot([row.x1_lower, row.x1_upper], [rank, rank], color=colour, linewidth=2.5)
    places.plot(found["truth"], np.arange(len(found)) + 1, "k.", markersize=3.5, label="the true threshold")
    curves.set(title="Each region's fitted curve", xlabel="covariate", ylabel="rise of the response")
    places.set(title="Its threshold, as a 90% band", xlabel="covariate", ylabel="regions", yticks=[])
    places.legend(frameon=False)
    for axes in (curves, places):
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("file", help="to write, such as thresholds.png")
    file = parser.parse_args().file
    fit = fitted("drifting_jump", simulate("drifting_jump", 1)[0])
    found = fit.thresholds()
    found["truth"] = true_edges(found)
    draw(fit, found.sort_values("truth")).savefig(file, dpi=110)
    covered = found["truth"].between(found["x1_lower"], found["x1_upper"]).sum()
    print(f"{len(found)} thresholds are listed, and the bands of {covered} hold the truth.")


if __name__ == "__main__":
    main()
