"""One cell that holds a number with something around it: a currency, a unit, brackets or a limit."""

import re
import unicodedata
from dataclasses import dataclass

_CODES = (
    "usd|eur|gbp|jpy|cny|rmb|inr|chf|nok|sek|dkk|isk|pln|czk|huf|ron|cad|aud|nzd|sgd|hkd|brl|mxn|ars|clp|cop|"
    "zar|krw|rub|aed|sar|ils|thb|idr|myr|php|ngn|kes|(?-i:TRY)|twd|vnd|uah|egp|pkr|bdt|bgn|ksh|"
    "kr|sfr|fr|rs|rp|zł|kč|euros?|dollars?"
)
_CURRENCY = rf"(?:us|au|nz|ca|hk|mx|nt|rd|[acrs])?\$|[£¥\u20a0-\u20bf฿元円]|(?:{_CODES})(?![^\W\d])\.?"
_SCALES = {"k": 1e3, "thousand": 1e3, "m": 1e6, "mn": 1e6, "mm": 1e6, "mio": 1e6, "million": 1e6}
_SCALES |= {"b": 1e9, "bn": 1e9, "billion": 1e9, "trillion": 1e12}
_NUMBER = r"(?:\d(?:[\d.,]|[ '\u2019](?=\d{3}))*|[.,]\d+)(?:e[+-]?\d+)?"
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<sign>[+-])? ?(?:(?P<before>{_CURRENCY}|%) ?)?(?P<open2>\()?(?P<sign2>[+-])? ?"
    rf"(?P<number>{_NUMBER})(?P<close>\))?(?P<rest>.*)",
    re.IGNORECASE,
)
# How a spreadsheet's accounting format shows zero.
_NO_MONEY = re.compile(rf"^({_CURRENCY}) ?-$|^- ?({_CURRENCY})$", re.IGNORECASE)
_SCALED = re.compile(rf"( ?)({'|'.join(_SCALES)})s?\.?(?: ?({_CURRENCY}))?", re.IGNORECASE)
# Digits belong to a unit only as a power (m2, s-1) or as a base (per 1,000).
_UNIT = re.compile(
    r"(?:per \d[\d, ]*|/ ?(?:5|10[0, ]*)(?!\d)|(?<=CO)2|\([^\W\d]+\)|"
    r"(?<=[^\W\d])\^?-?[1-3]\b|[^\W\d_]|[%‰°/'\"·. ]|(?<=\w)-(?=\D))+"
)
_SAME = {"percent": "%", "per cent": "%", "pct": "%", "usd": "$", "us$": "$", "dollar": "$", "eur": "€"}
_SAME |= {"euro": "€", "gbp": "£", "inr": "₹", "yr": "year", "hr": "h", "hour": "h"}
_SAME |= {"foot": "ft", "feet": "ft", "inch": "in", "inche": "in", "people": "person"}
_MEASURE = re.compile(
    r"[nμumcdhk]?(?:g|m|l|w|wh|j|pa|hz|mol|s)|t|tonne|ton|lb|oz|in|inch|inche|ft|feet|foot|yd|mi|mile|ha|acre|sq|"
    r"sqft|sqm|gal|[kmgt]b|mph|kph|pp[mb]|psi|bar|sec|second|min|minute|h|d|day|wk|week|mo|month|y|year|[cfk]|"
    r"deg|x|to|and|or|cr|dr|am|pm"
)
_LIMIT = re.compile(
    r"(?:[<>≤≥]=?|=[<>]|under|over|below|above|up to|at least|(?:less|more) than) ?\D{0,4}\d.*"
    r"|< ?(?:l?lo[dq]|m?[dr]l)"  # a laboratory's limit of detection
    r"|\D{0,4}\d[^+]*(?:\+[a-z ]*| (?:or|and) (?:more|less|over|under|above|below|older))",
    re.IGNORECASE,
)
_RANGE = re.compile(r"\D{0,3}\d[\d.,]* ?\D{0,3}?(?:-|to) ?\D{0,3}\d[\d.,]*\D*|[(\[]-?[\d.]+, ?-?[\d.]+[)\]]")
_ABOUT = re.compile(r"(?:[~≈]|ca?\.? |about |approx\.? ?)\D{0,3}\d.*|.*\d ?(?:±|\+/-) ?\d.*", re.IGNORECASE)
_PLAIN_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2011": "-", "\u066b": ".", "\u066c": ","})


@dataclass(frozen=True)
class Amount:
    number: str  # with its sign, and its marks as typed
    unit: str = ""
    scale: float = 1.0  # such as 1000 for 15k
    bracketed: bool = False


def read_amount(text: str) -> Amount | None:
    """The parts of a cell such as ($1,400.00), 54 %, 12 kg or €1.2m; None if it is not one number."""
    found = _AMOUNT.fullmatch(plain(text))
    if found is None:
        return None
    rest, opened = found["rest"], bool(found["open"] or found["open2"])
    closes = rest.endswith(")") and rest.count(")") > rest.count("(")
    if opened != bool(found["close"] or closes):
        return None
    rest = rest[:-1] if closes and not found["close"] else rest
    signs = [s for s in (found["sign"], found["sign2"], "-" * opened, "-" * rest.endswith("-")) if s]
    rest, currency, scale = rest.removesuffix("-").rstrip(), found["before"] or "", 1.0
    if scaled := _SCALED.fullmatch(rest):
        gap, word, after = scaled.groups()
        # Without a currency, 5m is a length and 273 K a temperature.
        if (
            currency
            or after
            or word == "k"
            or word.lower() not in ("k", "m", "mm", "b")
            or _is_capital(gap, word)
        ):
            rest, scale = after or "", _SCALES[word.lower()]
    rest = unicodedata.normalize("NFKC", rest.replace("º", "°")).translate(_PLAIN_SIGNS).strip()
    rest = re.sub(r"^-(?=[^\W\d])", "", rest)
    if len(signs) > 1 or len(rest) > 30 or _is_other_figure(found["rest"]):
        return None
    if rest and not (is_money(rest) or _UNIT.fullmatch(rest)):
        return None
    unit = " ".join(dict.fromkeys(_unit(part) for part in (currency, rest) if part))
    return Amount("".join(signs) + found["number"].lower(), unit, scale, opened)


def unit_key(unit: str) -> str:
    """What the spellings of one unit share. Case counts only where it tells mega from milli."""
    mega = "mega" if re.match(r"M(W|J|Pa|Hz)", unit) else ""
    return mega + re.sub(r"(?<=[a-z]{2})s\b|[ .^]", "", unit.lower())


def is_money(unit: str) -> bool:
    return re.fullmatch(_CURRENCY, unit, re.IGNORECASE) is not None


def is_measure(text: str) -> bool:
    """Whether every word in a text is a well-known unit, as in 5 ft 3 in, unlike the codes 1a and 2b."""
    words = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", text).lower())
    return all(is_money(w) or _MEASURE.fullmatch(w) or _MEASURE.fullmatch(unit_key(_unit(w))) for w in words)


def vagueness(text: str) -> str | None:
    """What a cell is that has digits but no one value: "a limit", "a range" or "an estimate"."""
    kinds = {"a limit": _LIMIT, "a range": _RANGE, "an estimate": _ABOUT}
    return next((kind for kind, pattern in kinds.items() if pattern.fullmatch(plain(text)[:80])), None)


def _is_capital(gap: str, word: str) -> bool:
    return not gap and word in ("K", "M", "B")


def _is_other_figure(rest: str) -> bool:
    """10³, 1½ and "5 or more" go on with the number, not with a unit."""
    return rest.strip()[:1].isnumeric() or re.match(r" (?:or|and) ", rest) is not None


def _unit(text: str) -> str:
    return _SAME.get(text.lower().removesuffix("s"), _SAME.get(text.lower(), text))


def plain(text: str) -> str:
    """Without typeset signs and digits, and without what spreadsheets add."""
    if not text.isascii():
        text = text.translate(_PLAIN_SIGNS)
        text = re.sub(r"[\uff01-\uff5e\uffe1\uffe5]", lambda c: unicodedata.normalize("NFKC", c[0]), text)
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    text = re.sub(r"""^'|^="(.*)"$""", r"\1", text)  # how spreadsheets are told that a number is text
    text = _NO_MONEY.sub(r"\1 0\2", text).strip()
    text = re.sub(r"(?<=\d)[.,]--?(?= |$)", "", text)  # a round price, as in kr 12,-
    return re.sub(
        r"(?<=\d) ?[x\u00d7*·] ?10(?:\^([+-]?\d+)|([\u207b⁰¹²³⁴-⁹]+))",
        lambda power: "e" + (power[1] or unicodedata.normalize("NFKC", power[2]).translate(_PLAIN_SIGNS)),
        text,
    )
