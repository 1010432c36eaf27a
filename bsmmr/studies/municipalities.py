"""A simulated stand-in for the paper's Norwegian insurance data, which is not public."""

import numpy as np
import pandas as pd
from scipy import signal, special, stats

# Few claims in most municipalities and about one every other day in the largest, as in the paper's table.
POLICIES = (200, 100, 250, 150, 180, 350, 900, 1800, 3000, 300, 150)
BORDERS = (
    (1, 2), (2, 3), (2, 4), (2, 5), (2, 11), (3, 4), (3, 6), (3, 9),
    (4, 5), (4, 6), (6, 9), (7, 8), (7, 10), (8, 9), (10, 11),
)  # fmt: skip
# How strongly each municipality reacts to a downpour. Neighbours are alike.
DOWNPOUR = (1.0, 1.0, 1.3, 1.1, 1.0, 1.2, 2.2, 2.4, 1.6, 1.9, 1.5)
DRY_SHARE = 0.5


def label(number: int) -> str:
    return f"Simulated {number:02d}"


def claim_logit(number: int, today: np.ndarray, yesterday: np.ndarray) -> np.ndarray:
    """The true log-odds of a claim on one policy: a gentle slope in the rain (mm), and two thresholds."""
    slope = 0.1 * np.sqrt(today) + 0.05 * np.sqrt(yesterday)
    thresholds = (today > 25) + 0.5 * (today > 15) * (yesterday > 15)
    return -9.0 + 0.1 * np.sin(number) + slope + DOWNPOUR[number - 1] * thresholds


def daily_rain(days: int, rng: np.random.Generator) -> np.ndarray:
    """Millimetres, (days, municipalities): mostly one weather for all, which persists from day to day."""
    persistence, common = 0.4, 0.9
    weather = signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], rng.normal(size=days))
    local = rng.normal(size=(days, len(POLICIES)))
    wetness = special.ndtr(np.sqrt(common) * weather[:, None] + np.sqrt(1 - common) * local)
    share = np.maximum(wetness - DRY_SHARE, 0) / (1 - DRY_SHARE)
    return stats.gamma.ppf(share, 0.7, scale=7.5).round(1)


def simulate_claims(seed: int) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    """Daily claims of 11 municipalities from 1997 to 2006, and the pairs that share a border."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("1997-01-01", "2006-12-31")
    rain = daily_rain(len(dates) + 1, rng)
    tables = []
    for number, policies in enumerate(POLICIES, start=1):
        today, yesterday = rain[1:, number - 1], rain[:-1, number - 1]
        claims = rng.binomial(policies, special.expit(claim_logit(number, today, yesterday)))
        columns = {"claims": claims, "policies": policies, "rain_today": today, "rain_yesterday": yesterday}
        tables.append(pd.DataFrame({"region": label(number), "date": dates.strftime("%Y-%m-%d"), **columns}))
    return pd.concat(tables, ignore_index=True), [(label(a), label(b)) for a, b in BORDERS]
