from pathlib import Path

import pytest

pytest_plugins = ["tests.fixtures"]


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's data, which lies beside a development checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the reference folder ../shared is absent")
    return folder
