"""Dates as days since 1970, and times of day or durations as hours, however they are spelt."""

import datetime
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_EPOCH = datetime.date(1970, 1, 1).toordinal()
# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"
}
_CLOCK = r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
_TIME = re.compile(
    rf"(?:(?<=\d)t|,? (?:at )?|(?<=\d{{4}}):){_CLOCK} ?(?:z|utc|[a-z]{{2,3}}t)?(?: ?([+-])(\d\d):?(\d\d)?)?$"
)
_DURATION = re.compile(rf"(?:(\d+) days?,? )?{_CLOCK}")
_FILLER = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de) ")
_WEEKDAY = re.compile(r"^[^\W\d][^\d ,]+,? (?=\d\d?\D+\d{4}$)")  # in any language, before a whole date
_NUMERIC = re.compile(r"(\d{1,4})([-/._ ]|\. )(\d\d?)\2(\d{1,4})\.?")
_EASTERN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월](?: ?(\d\d?) ?[日일])?")
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_MONTH = re.compile(rf"(?P<year>{_YEAR})(?:[-/]|-? ?m)(?P<part>\d\d?)|(?P<part2>\d\d?)[-/](?P<year2>{_YEAR})")
_DOTTED_MONTH = re.compile(r"(\d\d)\.((?:19|20)\d\d)")
_QUARTER = re.compile(
    r"(?P<year>\d{4})[-/ ]?q(?P<part>\d)"
    r"|(?=q|\dq)q?(?P<part2>\d)q?(?:(?<=q)|[-/' ]+|(?=\d{4}))(?P<year2>\d{4}|\d\d)"
)
_HALF = re.compile(rf"(?P<year>{_YEAR})[-/ ]?h(?P<part>[12])|h(?P<part2>[12])[-/ ]?(?P<year2>{_YEAR})")
_WEEK = re.compile(r"(\d{4})[-, ]*(?:week|wk|kw|w) ?(\d\d?)(?:-(\d))?")
_WEEK_FIRST = re.compile(r"^(?:week|wk|kw|w) ?(\d\d?)[-/, ]+(\d{4})$")
_PERIOD_WORDS = {
    "q": "q k t kv qtr quarter quartal vierteljahr vj kvartal kvartalet kwartaal kwartał trim trimestre",
    "h": "h hj half halbjahr halvår halfjaar sem semester semestre",
    "w": "w u v wk vk se week woche uke uge vecka viikko semaine semana settimana",
    "m": "m mm",
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_NUMBERED = (
    r"(?:(?P<part>\d\d?|iv|i{1,3})(?:st|nd|rd|th|er|e|[.º°])? ?(?P<word>[^\W\d]+)?"
    r"|(?P<word2>[^\W\d]+)\.? ?(?P<part2>\d\d?))"
)
_PERIOD = re.compile(rf"(?P<year>{_YEAR})(?:[-/_,.] ?| |(?=\D)){_NUMBERED}\.?")
_PERIOD_FIRST = re.compile(rf"{_NUMBERED}(?:[-/_,.] ?| (?:de |of )?|(?<=\D))(?P<year>{_YEAR})")
_SHORT_YEAR = re.compile(r"(?<=[a-z.]) ?['\u2019](\d\d)$")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)?")
_YEAR_LAST = re.compile(r"( \d\d:\d\d:\d\d)(?: [a-z]{3,4})?( \d{4})$")  # as C's ctime writes it
_COMPACT_TIME = re.compile(r"^(\d{4})(\d\d)(\d\d)[t _](\d\d):?(\d\d):?(\d\d)")
_RESEMBLES = re.compile(rf"^\d\d?\W*[^\W\d]{{3,}}\W*{_YEAR}\b|^{_YEAR}-\d\d-\d\d\b|^\d\d?/\d\d?/{_YEAR}\b")
_WORDS = re.compile(r"[a-z]+|\d+")

Parts = dict[str, tuple[int, int, int]]  # year, month and day, under each order or "" if the order is plain


def readings(text: str, compact: bool = False) -> dict[str, float] | None:
    """The days that a cell could mean, by the order of its parts, or under "" if that is not in doubt.

    None if it does not look like a date, and empty if it does but no calendar has it. `compact` admits
    20240423, 202404 and 04.2024.
    """
    text, hours = _COMPACT_TIME.sub(r"\1-\2-\3 \4:\5:\6", _YEAR_LAST.sub(r"\2\1", text.lower())), 0.0
    if time := _TIME.search(text):
        text, hours = text[: time.start()], _hours(*time.groups()[:4])
        if hours > 24:
            return {}
        if time[5]:
            hours -= int(time[5] + "1") * (int(time[6]) + int(time[7] or 0) / 60)
    parts = _parts(text, compact)
    if parts is None:
        return {} if _RESEMBLES.match(text) else None
    days = {}
    for order, (year, month, day) in parts.items():
        if year in (datetime.MINYEAR, datetime.MAXYEAR):  # how databases write "no date"
            continue
        try:
            days[order] = datetime.date(year, month, day).toordinal() - _EPOCH + hours / 24
        except (ValueError, OverflowError):
            continue
    return days


def hours(text: str) -> float | None:
    """A time of day or a duration, such as 14:30, 2:30 pm or 1 day, 2:00:00."""
    found = _DURATION.fullmatch(re.sub(r"^(\d\d?)(?= ?[ap]\.?m)", r"\1:00", text.lower()))
    return None if found is None else 24 * int(found[1] or 0) + _hours(*found.groups()[1:])


def possible_orders(cells: Sequence[dict[str, float]]) -> list[str]:
    """The orders under which the most cells are dates. Several only if they give different days."""
    doubtful = [cell for cell in cells if cell and "" not in cell]
    counts = {order: sum(order in cell for cell in doubtful) for order in ORDERS}
    days = {
        order: [cell[order] for cell in doubtful if order in cell]
        for order, count in counts.items()
        if count == max(counts.values()) > 0
    }
    # Nearly any 23/04/24 can be read year first, which few people mean: it must be the tighter reading.
    if "ymd" in days and any(np.ptp(days["ymd"]) > np.ptp(other) for other in days.values()):
        del days["ymd"]
    return list(days)


def to_text(days: float) -> str:
    """Days since 1970 as an ISO date, with the time of day if there is one."""
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=round(days * 86400))
    return moment.isoformat(" ").removesuffix(" 00:00:00")


def _hours(hour: str, minute: str, second: str | None, half: str | None) -> float:
    whole = float(hour) if half is None else float(hour) % 12 + 12 * (half == "p")
    return whole + int(minute) / 60 + float((second or "0").replace(",", ".")) / 3600


def _year(digits: str) -> int:
    """Two digits stand for 1969 to 2068, as in POSIX. Other lengths than two and four give no year."""
    year = int(digits) if len(digits) in (2, 4) else 0
    return year + (1900 if year > 68 else 2000) if len(digits) == 2 else year


def _parts(text: str, compact: bool) -> Parts | None:
    if len(text) > 60:
        return None
    if found := _NUMERIC.fullmatch(text):
        a, _, b, c = found.groups()
        if found[2] in " _" and not any(re.fullmatch(_YEAR, part) for part in (a, c)):  # a code
            return None
        if len(a) == 4:
            return {"": (int(a), int(b), int(c))}
        if len(a) == 3 or len(c) not in (2, 4):
            return None
        parts = {"dmy": (_year(c), int(b), int(a)), "mdy": (_year(c), int(a), int(b))}
        return parts | ({"ymd": (_year(a), int(b), int(c))} if len(a) == len(c) else {})
    if found := _EASTERN.fullmatch(text) or (_COMPACT.fullmatch(text) if compact else None):
        return {"": (int(found[1]), int(found[2]), int(found[3] or 1))}
    if compact and (found := _DOTTED_MONTH.fullmatch(text)):
        return {"": (int(found[2]), int(found[1]), 1)}
    text = _in_english(text)
    for pattern, months in ((_MONTH, 1), (_QUARTER, 3), (_HALF, 6)):
        if found := pattern.fullmatch(text):
            year, part = _year(found["year"] or found["year2"]), int(found["part"] or found["part2"])
            return {"": (year, months * (part - 1) + 1, 1)}
    if found := _WEEK.fullmatch(_WEEK_FIRST.sub(r"\2w\1", text)):
        try:
            day = datetime.date.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1))
        except ValueError:
            return {}
        return {"": (day.year, day.month, day.day)}
    if (bare := _FILLER.sub("", text)) != text:
        return _parts(bare, compact)
    text = _SHORT_YEAR.sub(lambda year: f" {_year(year[1])}", text)
    return _with_month_name(text) or _with_month_name(_WEEKDAY.sub("", text))


def _in_english(text: str) -> str:
    """Quarters, halves and weeks in other languages, as 2020q4, 2020h2 and 2020w35."""
    found = _PERIOD.fullmatch(text) or _PERIOD_FIRST.fullmatch(text)
    if found is None:
        return text
    word, part = found["word"] or found["word2"] or "", found["part"] or found["part2"]
    number = _ROMAN.get(part) or int(part)
    if word == "s":  # a semaine or a semestre
        return f"{found['year']}{'w' if len(part) == 2 else 'h'}{number}"
    kind = next((kind for kind, words in _PERIOD_WORDS.items() if word in words.split()), None)
    if kind is None and (word or part not in _ROMAN):
        return text
    return f"{found['year']}{kind or 'q'}{number}"


def _with_month_name(text: str) -> Parts | None:
    words = _WORDS.findall(unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode())
    names, numbers = [w for w in words if w.isalpha()], [w for w in words if w.isdigit()]
    if len(names) != 1 or names[0] not in _MONTHS or len(numbers) not in (1, 2):
        return None
    month = _MONTHS[names[0]]
    if len(numbers) == 1:  # in Apr-24 the number may be a day or a year
        return {"": (int(numbers[0]), month, 1)} if len(numbers[0]) == 4 else {}
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return {"": (_year(year), month, int(day))}
