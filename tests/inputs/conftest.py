import numpy as np
import pytest

from bsmmr.errors import InputError
from bsmmr.inputs.dataset import Columns
from bsmmr.inputs.options import NeighbourOptions
from bsmmr.inputs.prepare import prepare


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Save text or bytes, and return the path. Session scope lets property tests use it."""
    folder = tmp_path_factory.mktemp("inputs")

    def save(content, name="data.csv", encoding="utf-8"):
        path = folder / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def joined():
    """The dataset of some neighbours and two rows for each label."""

    def join(neighbours, labels, /, **options):
        labels = list(labels) * 2
        data = {"region": labels, "x": np.arange(len(labels)), "y": np.arange(len(labels))}
        return prepare(data, neighbours, Columns("y", "region", ("x",)), links=NeighbourOptions(**options))

    return join


@pytest.fixture(scope="session")
def links_of():
    def links(graph):
        pairs = zip(graph.pairs.tolist(), graph.weights.tolist(), strict=True)
        return {tuple(sorted((graph.labels[i], graph.labels[j]))): weight for (i, j), weight in pairs}

    return links


@pytest.fixture(scope="session")
def refusal():
    """The message with which a call is refused."""

    def message(function, *args, **kwargs):
        with pytest.raises(InputError) as caught:
            function(*args, **kwargs)
        return str(caught.value)

    return message
