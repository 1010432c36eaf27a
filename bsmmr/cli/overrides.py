"""The jobs that a command line with Hydra's sweeps stands for."""

from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import PurePath

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString

from bsmmr.cli.config import readable_errors

_INCIDENTAL = ("executor", "tracking", "hydra", "report")  # which never change a result


def quoted(text: object) -> str:
    return QuotedString(str(text), Quote.single).with_quotes()


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def deciding(overrides: Iterable[str]) -> list[str]:
    return [override for override in overrides if not key_of(override).startswith(_INCIDENTAL)]


def _choices(text: str) -> list[str] | None:
    """The single overrides in a sweep; none for a range that only a sweeper plugin can search."""
    with readable_errors():
        override = OverridesParser.create().parse_override(text) if "=" in text else None
    if override is None or not override.is_sweep_override():
        return None
    if not override.is_discrete_sweep():
        return []
    return [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]


def swept_keys(overrides: Sequence[str]) -> list[str]:
    return [key_of(text) for text in deciding(overrides) if _choices(text) is not None]


def combinations(overrides: Sequence[str], *, one_seed: bool = False) -> list[Sequence[str]]:
    """The overrides of each job, without ranges that only a sweeper plugin can search."""
    choices = [[text] if (found := _choices(text)) is None else found for text in overrides]
    return list(
        product(*(each[:1] if one_seed and key_of(each[0]) == "seed" else each for each in choices if each))
    )


def setting_of(overrides: Sequence[str], keys: Sequence[str]) -> dict[str, str]:
    """One job's values of these keys, as they were typed but without quotes."""
    values = {key_of(text): text.partition("=")[2].strip("'\"") for text in overrides}
    return {key: values.get(key, "") for key in keys}


def question(overrides: Sequence[str], swept: Sequence[str]) -> tuple[str, ...]:
    """What stays the same when a sweep is extended. A submitted file's folder does not."""
    fixed = setting_of(overrides, [key for key in map(key_of, deciding(overrides)) if key not in swept])
    parts = [*swept, *(f"{key}={PurePath(value).name}" for key, value in fixed.items())]
    return tuple(part for part in parts if key_of(part) != "seed")
