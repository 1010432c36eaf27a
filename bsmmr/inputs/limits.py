"""Sizes beyond which input is refused, before it can exhaust memory. docs/inputs.md lists them."""

from bsmmr.errors import InputError

FILE_BYTES = 2**30
NEIGHBOUR_FILE_BYTES = 2**26
ROWS = 10_000_000
COLUMNS = 20_000
REGIONS = 10_000
PAIRS = 500_000
COVARIATES = 20
TERMS = 200
LAGS = 400
MODIFIER_LEVELS = 60
DESIGN_CELLS = 100_000_000
MAGNITUDE = 1e100


def check_limit(place: str, count: int, most: int, things: str, advice: str) -> None:
    if count > most:
        raise InputError(f"{place} has more than {most:,} {things}, which is the limit. {advice}")


def check_rows(place: str, count: int) -> None:
    check_limit(place, count, ROWS, "rows", "Aggregate equal rows, take a sample, or predict in parts.")


def check_regions(place: str, count: int) -> None:
    check_limit(place, count, REGIONS, "regions", "Check --region, or merge regions into larger ones.")


def check_links(place: str, directed: int) -> None:
    check_limit(place, directed // 2, PAIRS, "pairs of neighbours", "Keep only the closest neighbours.")
