"""One job of a study, as it is planned: its settings, its data, and the key by which it is known."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from bsmmr.errors import InputError
from bsmmr.inputs.storage import fingerprint
from bsmmr.job import Job, check_job
from bsmmr.model.settings import check_whole
from bsmmr.studies import rival
from bsmmr.studies.claims import Claims
from bsmmr.studies.files import named_files, with_files
from bsmmr.studies.folders import file_digest, key_of
from bsmmr.studies.generated import KEY, Generated
from bsmmr.studies.gvc import check_gvc
from bsmmr.studies.own_code import Load, OwnCode, check_call
from bsmmr.studies.settings import StudySettings
from bsmmr.studies.simulation import Simulation
from bsmmr.tracking.settings import TrackingSettings

Case = Simulation | Generated | Claims


def make_case(study: StudySettings, seed: int, load: Load | None = None) -> Case:
    """A study's data, and the means to score an estimate on it."""
    check_whole("seed", seed, 0)
    case: Case
    if study.claims is not None:
        case = Claims(study.claims, seed)
    elif study.simulation is not None and study.simulation.generator is None:
        case = Simulation(study.simulation, seed)
    else:
        assert study.simulation is not None and load is not None
        case = Generated(load(KEY, study.simulation.generator), study.simulation.family, seed)
    if "gvc" in study.compare:
        check_gvc(case.dataset)
    return case


@dataclass(frozen=True, kw_only=True, eq=False)
class Replicate:
    """It holds no data, so that a sweep can plan any number of them."""

    name: str
    study: StudySettings
    fit: dict[str, Any]  # the arguments of `Job`, apart from the data
    code: OwnCode
    tracking: TrackingSettings
    report: bool = False
    setting: dict[str, str] = field(default_factory=dict)  # the values of the swept keys
    knobs: dict[str, Any] = field(default_factory=dict)  # which the study's file has already put to use

    @property
    def seed(self) -> int:
        return self.fit["seed"]

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(["bsmmr", *self.study.compare, *self.study.rivals]))

    def job(self, case: Case) -> Job:
        return Job(dataset=case.dataset, credit=case.title, **self.fit)

    @cached_property
    def planned(self) -> "Planned":
        """Refuses what is impossible."""
        for name, node in self.study.rivals.items():
            key = f"study.rivals.{name}"
            check_call(key, self.code.load(key, node), rival.ARGUMENTS, rival.OFFERED)
        case = make_case(self.study, self.seed, self.code.load)
        check_job(job := self.job(case))
        # A file counts by its content, since a submitted job finds it in another place each time.
        files = {path: file_digest(Path(path).expanduser()) for path in named_files(self.study)}
        study = with_files(self.study, lambda path: files.get(path, path))
        identity, answers = job.identity(), case.answers()
        return Planned(
            key_of([identity, study, answers]), identity, answers, case.title, case.dataset.notices
        )

    def case(self) -> Case:
        case = make_case(self.study, self.seed, self.code.load)
        if (fingerprint(case.dataset), case.answers()) != (
            self.planned.identity["data"],
            self.planned.answers,
        ):
            raise InputError(
                f"The data of {self.name} came out differently the second time. A generator must draw "
                "from its argument `seed` alone, and a study's files must not change while it runs."
            )
        return case


@dataclass(frozen=True)
class Planned:
    key: str  # equal for jobs that give the same result, wherever they run
    identity: dict[str, Any]  # of the fit
    answers: Any
    title: str
    notices: tuple[str, ...]
