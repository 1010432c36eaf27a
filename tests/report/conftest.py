import numpy as np
import pytest

from bsmmr.report.write import write_report
from tests.analysis.simulated import dataset_of, noisy, sample, simulate

SCRIPT = "<script>document.title='run'</script>"
LABELS = [SCRIPT, "=1+1", "-1", r"$\frac{$", "_under", "東京", *(f"plain {index}" for index in range(8))]
NAMES = {"dose": '<img src=x onerror="alert(1)">', "depth": "@cost in $ per $^"}


@pytest.fixture(scope="session")
def summary():
    omega = np.array([0, 1, 10, 100.0])
    loss = 1 + (np.log1p(omega) - 2) ** 2 / 10
    return {
        "omega": 10.0,
        "chosen": {"omega": 10.0},
        "credit": "Data: <b>made up</b>",
        "evaluations": [
            {"omega": w, "mse": v, "loss": v, "noise_variance": 0.001}
            for w, v in zip(omega, loss, strict=True)
        ],
        "tuning": {
            "criterion": "mse",
            "scale": "log",
            "stopped": "The budget was used.",
            "at_bound": True,
            "as_good": omega.tolist(),
            "distinguishable": False,
            "curve": {"omega": omega.tolist(), "mean": loss.tolist(), "sd": [0.02] * 4},
        },
    }


@pytest.fixture(scope="session")
def awkward():
    """A fit whose names would be markup, formulas or mathtext if anything took them at their word."""
    response = noisy(lambda unit: (unit[:, 0] > 0.5) + 0.5 * unit[:, 1], 0.1)
    frame = simulate(dict.fromkeys(LABELS, response), 2, 60).rename(columns=NAMES)
    dataset = dataset_of(frame, increasing=(NAMES["dose"],), decreasing=(NAMES["depth"],))
    return sample(dataset, omega=10.0, iterations=4000, draws=50)


@pytest.fixture(scope="session")
def folder(awkward, summary, tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    write_report(awkward, summary, path)
    return path
