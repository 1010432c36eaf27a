import numpy as np
import pytest
from scipy.signal import lfilter

from bsmmr.analysis.arviz_import import import_arviz
from bsmmr.analysis.checks.mixing import ess, rhat


@pytest.mark.parametrize("shape", [(1, 50), (2, 4), (3, 7), (2, 13), (4, 250), (4, 1001)], ids=str)
@pytest.mark.parametrize("memory", [-0.7, 0.0, 0.6, 0.99])
def test_they_equal_arviz(shape, memory):
    arviz = import_arviz()
    smooth = lfilter([1], [1, -memory], np.random.default_rng(1).standard_t(3, shape))
    apart = smooth + 3 * np.arange(shape[0])[:, None]
    for values in (smooth, apart, np.round(smooth), np.maximum(smooth, 0)):
        for method in ("bulk", "tail"):
            assert ess(values, method) == pytest.approx(arviz.ess(values, method=method))
        if shape[0] > 1:
            with np.errstate(divide="ignore", invalid="ignore"):
                assert rhat(values) == pytest.approx(arviz.rhat(values), nan_ok=True)


def test_traces_judged_at_once_get_what_each_gets_alone():
    memories = (-0.5, 0.0, 0.9)
    traces = np.array(
        [lfilter([1], [1, -m], np.random.default_rng(2).normal(size=(4, 51))) for m in memories]
    )
    for measure in (rhat, ess, lambda values: ess(values, "tail")):
        np.testing.assert_allclose(measure(traces), [measure(values) for values in traces])
