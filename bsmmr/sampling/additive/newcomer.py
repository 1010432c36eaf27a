"""A region that the fit has never heard of, as a typical one.

In each draw it is one of the K fitted regions at random. Those vary less than a further one would, so each
field gains a normal part with 2 / K times its prior variance.
"""

from dataclasses import replace

import numpy as np

from bsmmr.kernel.constants import OWNER, SHARED
from bsmmr.model.terms.base import Sample
from bsmmr.model.terms.blocks import Block


def donors_of(key: int, regions: np.ndarray, draws: int) -> np.ndarray:
    """(draws,) in which all of `regions` stand about equally often. It depends on the key alone."""
    rng = np.random.default_rng(key)
    return rng.permutation(np.resize(rng.permutation(regions), draws))


def as_first_region(sample: Sample, blocks: list[Block], key: int, regions: np.ndarray) -> Sample:
    """The sample with the newcomer in the place of region 0."""
    donor, draw, x = donors_of(key, regions, len(sample)), np.arange(len(sample)), sample.x.copy()
    for block in (block for block in blocks if block.on_map):
        sd = block.sd * sample.scales[block.scale] * np.sqrt(2 / len(regions))
        x[block.start] = sample.x[block.start + donor, draw] + sd * sample.unseen(key, block.start)
    offsets = sample.offsets.copy()
    offsets[..., 0] = sample.offsets[draw, :, donor]
    kept = (sample.steps[:, OWNER] == SHARED) | (sample.steps[:, OWNER] == donor[sample.step_draw])
    steps = sample.steps[kept]
    steps[:, OWNER] = np.minimum(steps[:, OWNER], 0)
    return replace(sample, x=x, steps=steps, step_draw=sample.step_draw[kept], offsets=offsets, _memos={})
