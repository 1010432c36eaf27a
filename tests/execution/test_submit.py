import os
import socket
from pathlib import Path

import pytest

from bsmmr.cli.study import local_needs
from bsmmr.cli.submit import main, with_uploads
from bsmmr.errors import InputError
from bsmmr.execution.ray.uploads import Upload, stage
from tests.harness import write_study


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in (
        "claims",
        "a=b.csv",
        "map.shp",
        "map.dbf",
        "map.docx",
        "price",
        "old.out",
        "my/study/x.yaml",
    ):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(name)


def test_local_files_are_sent_and_nothing_else(files):
    command = [
        "fit",
        "claims",
        "--neighbours=map.shp",
        "--response",
        "price",
        "--out",
        "old.out",
        "model.p=1.5",
    ]
    assert with_uploads(command) == [
        "fit",
        Upload(Path("claims")),
        Upload(Path("map.shp"), "--neighbours="),
        *command[3:],
    ]
    assert with_uploads(["fit", "a=b.csv"]) == ["fit", Upload(Path("a=b.csv"))]
    assert with_uploads(["fit", "/on/the/cluster.csv"]) == ["fit", "/on/the/cluster.csv"]
    assert with_uploads(["study", "-cd", "my"]) == ["study", "-cd", Upload(Path("my"))]


def test_a_shapefile_and_a_folder_travel_whole(files):
    staged = stage(Path("sent"), ["fit", Upload(Path("map.shp"), "--neighbours="), Upload(Path("my"))])
    assert staged == ["fit", ["--neighbours=", "inputs/1/map.shp"], ["", "inputs/2/my"]]
    sent = sorted(file.as_posix() for file in Path("sent").rglob("*.*"))
    assert sent == ["sent/inputs/1/map.dbf", "sent/inputs/1/map.shp", "sent/inputs/2/my/study/x.yaml"]


def test_a_study_takes_along_the_files_and_modules_that_its_yaml_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files, code = local_needs(write_study(tmp_path)[1:])
    assert files == ["ring.csv"]
    assert code == {name: Path(name).read_bytes() for name in ("own_rival.py", "own_helper.py")}
    assert local_needs(["+study.rivals.a._target_=only_on_the.cluster"]) == ([], {})


def test_more_than_the_dashboard_takes_is_refused_before_the_upload(files):
    from ray._private.ray_constants import DASHBOARD_CLIENT_MAX_SIZE

    os.truncate("claims", DASHBOARD_CLIENT_MAX_SIZE - 2**19)
    with pytest.raises(InputError, match=r"99\.5 MiB.*executor\.address=auto"):
        stage(Path("sent"), [Upload(Path("claims"))])


@pytest.fixture
def address():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        yield f"http://127.0.0.1:{ours.getsockname()[1]}"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name the command"),
        (["ui"], "Name the command"),
        (["--address", "localhost", "fit"], "dashboard"),
        (["fit", "tracking.uri=postgresql://ann:hunter2@localhost/runs"], "holds a credential"),
        (["fit"], "No Ray Jobs API answers"),
    ],
)
def test_what_cannot_be_submitted_is_refused(address, arguments, message, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "made-up-for-this-test")
    with pytest.raises(InputError, match=message) as caught:
        main(["--address", address, *arguments])
    assert "hunter2" not in str(caught.value)
