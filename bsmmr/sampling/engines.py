"""The sampler of each preset, and the posterior of each kind of saved fit. Each loads only when used."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from bsmmr.inputs.dataset import Dataset
    from bsmmr.model.settings import ModelSettings, SamplerSettings
    from bsmmr.sampling.posterior import Posterior
    from bsmmr.sampling.schedule import Schedule

POSTERIORS = {"terms": ("additive", "AdditivePosterior"), "layers": ("paper", "LayersPosterior")}


class Engine(NamedTuple):
    chain: Callable[..., Any]  # of (dataset, scaling, model, omega, schedule, seed, start)
    warm_up: Callable[[], None]
    posterior: type[Posterior]
    final_schedules: Callable[[Dataset, ModelSettings, SamplerSettings], list[Schedule]]
    fold_schedule: Callable[..., Schedule]


def posterior_type(kind: str) -> type[Posterior]:
    package, name = POSTERIORS[kind]
    return getattr(import_module(f"bsmmr.sampling.{package}.posterior"), name)


def engine_of(model: ModelSettings) -> Engine:
    kind = model.traits.draws
    chain, schedule = (
        import_module(f"bsmmr.sampling.{POSTERIORS[kind][0]}.{m}") for m in ("chain", "schedule")
    )
    return Engine(
        chain.Chain, chain.warm_up, posterior_type(kind), schedule.final_schedules, schedule.fold_schedule
    )
