"""What burn-in has tuned, as named arrays: for a snapshot, and for the start of a like chain."""

import numpy as np

from bsmmr.kernel.additive.metric import Metric
from bsmmr.kernel.additive.quadratic import Quadratic
from bsmmr.sampling.additive.adaptation import Measured
from bsmmr.sampling.additive.curvature import Curvature
from bsmmr.sampling.additive.sampler import Anchors, Sampler

Arrays = dict[str, np.ndarray]


def _named(**groups: Arrays) -> Arrays:
    return {
        f"{group}_{name}": np.array(array) for group, each in groups.items() for name, array in each.items()
    }


def _group(arrays: Arrays, group: str) -> Arrays:
    names = (name for name in arrays if name.startswith(f"{group}_"))
    return {name.removeprefix(f"{group}_"): np.array(arrays[name], order="C") for name in names}


def _quadratic(arrays: Arrays, group: str) -> Quadratic | None:
    parts = _group(arrays, group)
    return Quadratic(**parts) if parts else None


def pack_measured(measured: Measured) -> Arrays:
    quadratic = measured.quadratic.as_dict() if measured.quadratic else {}
    groups = _named(measured=measured.anchors._asdict(), curvature=measured.curvature.to_arrays())
    return groups | _named(quadratic=quadratic) | {"ties": measured.ties}


def unpack_measured(arrays: Arrays) -> Measured:
    anchors, curvature = (
        Anchors(**_group(arrays, "measured")),
        Curvature.from_arrays(**_group(arrays, "curvature")),
    )
    return Measured(anchors, arrays["ties"], curvature, _quadratic(arrays, "quadratic"))


def pack_tuned(sampler: Sampler) -> Arrays:
    guide = sampler.stand_in.target.quadratic.as_dict() if sampler.stand_in else {}
    return _named(metric=sampler.metric.as_dict(), anchors=sampler.anchors._asdict(), guide=guide)


def restore_tuned(sampler: Sampler, arrays: Arrays) -> None:
    metric, anchors = Metric(**_group(arrays, "metric")), Anchors(**_group(arrays, "anchors"))
    sampler.use(metric, anchors, _quadratic(arrays, "guide"))
