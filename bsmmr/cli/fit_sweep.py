"""`bsmmr fit -m`: a fit for every combination of comma-separated values."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from bsmmr.cli.config import Config, compose, to_object
from bsmmr.cli.overrides import combinations, key_of, question, setting_of, swept_keys
from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset
from bsmmr.job import Job
from bsmmr.studies.candidates import Candidate, rank
from bsmmr.studies.session import Sweep


def sweep_fits(
    read: Callable[[str], Dataset],
    families: str,
    settings: list[str],
    flags: dict[str, object],
    out: Path,
    sources: dict[str, str],
) -> None:
    """`read` gives the table under a family. Each of the `flags` stands for the key of its name."""
    for key, value in flags.items():
        if value is not None and key in map(key_of, settings):
            raise InputError(f"{key} is given twice, as --{key} and as {key}=. Drop one.")
    overrides = [*settings, *(f"{key}={value}" for key, value in flags.items() if value is not None)]
    names, keys, read = [name.strip() for name in families.split(",")], swept_keys(overrides), cache(read)
    jobs = combinations(overrides)
    if not jobs or len(jobs[0]) < len(overrides):  # a range that only a sweeper plugin can search
        raise InputError("A sweep of fits takes lists such as model.p=1,-1 and ranges such as range(1,4).")
    configs: list[Config] = [to_object(compose(list(job))) for job in jobs]
    candidates = [
        Candidate(
            job=Job(dataset=read(name), **config.of_job()),
            setting=({"family": name} if len(names) > 1 else {}) | setting_of(job, keys),
            executor=config.executor,
            tracking=config.tracking,
            report=config.report,
        )
        for name in names
        for job, config in zip(jobs, configs, strict=True)
    ]
    swept, response = list(candidates[0].setting), candidates[0].job.dataset.columns.response
    name = f"sweep {response}" + (f" over {', '.join(swept)}" if swept else "")
    rank(Sweep(name, out.expanduser(), (response, *question(overrides, swept))), candidates, sources)
