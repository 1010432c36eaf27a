"""What a preset cannot take."""

from bsmmr.errors import InputError
from bsmmr.inputs.columns import PARTS, flag_of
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
    used = {role: given for role, given in columns.described().items() if given and not PARTS[role].in_paper}
    if columns.offset_is_exposure:
        used.pop("offset", None)
    names = {role: [name for each, name in columns.named() if each == role] for role in used}
    refused = [f"{flag_of(role)} {', '.join(names[role])}".strip() for role in used]
    refused += [f"--family {dataset.family.name}"] * (dataset.family.paper_code is None)
    if dataset.bounds is not None and not refused:
        refused.append(f"intervals in {columns.response}")
    if refused:
        raise InputError(f"{name} cannot take {' or '.join(refused)}. Use model=default.")
