"""Periods that only a whole column makes plain: 202235 as a week, and 2012/13 as a fiscal year."""

import datetime
import re
from dataclasses import replace

import numpy as np

from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.labels import name_key

_YEAR = r"(?:19|20)\d\d"
_WEEK = re.compile(
    rf"(?P<year>{_YEAR})(?:(?:[-/_ ]|(?=\d\d$))(?P<part>\d\d?))|(?P<part2>\d\d?)[-/_ ](?P<year2>{_YEAR})"
)
_QUARTER = re.compile(rf"({_YEAR})([1-4])")
_FISCAL = re.compile(
    rf"(?:[fsa]y ?)?({_YEAR}) ?[-/_\u2013] ?({_YEAR}|\d\d)|[fsa]y[ -]?({_YEAR})", re.IGNORECASE
)
_NAMES_WEEKS = re.compile(r"week|woche|semaine|semana|settimana|vecka|viikko|\b(?:y?wk?|kw|uke|uge)\b")
_WITH_ZEROS = re.compile(rf"({_YEAR}(?:\d\d?|\d{{4}}))[.,]0+")
_GROUPED = re.compile(r"(?:19|20)(?:\d|[,. ']\d{3})[,. ']\d{3}")
_MOST_MONTHS = 13  # some offices give the year's total as a thirteenth
_MOST_WEEKS = 53


def unformatted(text: str) -> str:
    """202235 from 202235.0 or 202,235, as a program writes it that took it for a number."""
    if whole := _WITH_ZEROS.fullmatch(text):
        return whole[1]
    return re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else text


def could_be_period(text: str) -> bool:
    return bool(_WEEK.fullmatch(text) or _QUARTER.fullmatch(text))


def names_weeks(name: str) -> bool:
    return _NAMES_WEEKS.search(name_key(name)) is not None


def period_of(cells: Spellings) -> str:
    """ "week" or "quarter" if every cell is a year and the number of one, and else nothing."""
    weeks = [_year_and_week(unformatted(text)) for text in cells.texts]
    if weeks and all(weeks):
        beyond_months = any(week and week[1] > _MOST_MONTHS for week in weeks)
        return "week" if beyond_months or names_weeks(cells.name) else ""
    quarters = [_QUARTER.fullmatch(unformatted(text)) for text in cells.texts]
    years = {found[1] for found in quarters if found}
    return "quarter" if all(quarters) and 1 < len(years) < len(quarters) else ""


def are_weekly(days: np.ndarray) -> bool:
    steps = np.diff(np.unique(days[~np.isnan(days)]))
    return bool(len(steps) and steps.min() == 7 and not (steps % 7).any())


def as_dates(cells: Spellings, period: str) -> Spellings:
    """The column with each bare number of a week or quarter spelt out. Other cells stay as they are."""

    def spelt(text: str) -> str:
        if period == "week" and (week := _year_and_week(text)):
            return _first_day(*week).isoformat()
        if period == "quarter" and (quarter := _QUARTER.fullmatch(text)):
            return f"{quarter[1]}Q{quarter[2]}"
        return text

    return replace(cells, texts=[spelt(unformatted(text)) for text in cells.texts])


def fiscal_year(text: str) -> int | None:
    """The year in which 2012/13 or 2012-2013 begins, or that which FY2013 names."""
    found = _FISCAL.fullmatch(text)
    if found is None or found[3]:
        return found and int(found[3])
    return int(found[1]) if str(int(found[1]) + 1).endswith(found[2]) else None


def are_fiscal(cells: Spellings) -> bool:
    """Whether most cells are a year and the next. December 2011 alone only resembles that."""
    flags = [fiscal_year(text) is not None for text in cells.texts]
    return sum(flags) > max(1, len(flags) / 2)


def read_fiscal(cells: Spellings, advice: str) -> np.ndarray:
    years = [int(text) if re.fullmatch(_YEAR, text) else fiscal_year(text) for text in cells.texts]
    cells.refuse([year is None for year in years], f"which is no year like 2012/13. Correct it.{advice}")
    return cells.spread(years)


def _year_and_week(text: str) -> tuple[int, int] | None:
    found = _WEEK.fullmatch(text)
    if found is None or (week := int(found["part"] or found["part2"])) > _MOST_WEEKS:
        return None
    return int(found["year"] or found["year2"]), week


def _first_day(year: int, week: int) -> datetime.date:
    """The Monday of the ISO week. Other calendars have a week 0 or 53 more, which goes between the years."""
    first, following = (datetime.date.fromisocalendar(each, 1, 1) for each in (year, year + 1))
    day = first + datetime.timedelta(weeks=week - 1)
    return min(max(day, first - datetime.timedelta(3)), following - datetime.timedelta(4))
