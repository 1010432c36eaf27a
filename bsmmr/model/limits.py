"""What a preset cannot take."""

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Dataset
from bsmmr.model.settings import ModelSettings


def check_preset(dataset: Dataset, model: ModelSettings) -> None:
    columns, traits, name = dataset.columns, model.traits, f"model={model.preset}"
    if len(columns.covariates) > traits.most_covariates:
        raise InputError(
            f"{name} takes at most {traits.most_covariates} monotone covariates, and there are "
            f"{len(columns.covariates)}: {', '.join(columns.covariates)}. Use model=default."
        )
    if traits.takes_context:
        return
    roles = {"weight": columns.weight, "smooth": ", ".join(columns.smooth), "group": ", ".join(columns.group)}
    refused = [f"--{role} {given}" for role, given in (roles | {"time": columns.time}).items() if given]
    refused += [f"--family {dataset.family.name}"] * (dataset.family.paper_code is None)
    if refused:
        raise InputError(f"{name} cannot take {' or '.join(refused)}. Use model=default.")
