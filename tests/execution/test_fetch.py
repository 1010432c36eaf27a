"""Both halves of `bsmmr fetch`, joined by a call. test_cluster.py has Ray between them."""

import json
import os

import pytest

from bsmmr.errors import InputError
from bsmmr.execution.ray import downloads


@pytest.fixture
def head(tmp_path, monkeypatch):
    monkeypatch.setattr(downloads, "PIECE_BYTES", 100)
    files = {"sweep.json": b"{}", "blå/draws.npz": os.urandom(350), "blå/empty": b"", "chain-0.npz": b"1"}
    for name, content in (files | {"blå/lock": b""}).items():
        (tmp_path / "head" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "head" / name).write_bytes(content)
    return tmp_path / "head"


def fetch(head, meanwhile=lambda: None):
    def ask(request):
        answer = downloads.serve(json.loads(json.dumps(request)))
        meanwhile()
        return f"Ray's own first line\n{answer}\n"

    return downloads.fetch(ask, {"folder": head.name, "directory": str(head.parent)}, head.parent / "here")


def contents(folder):
    files = [
        file for file in folder.rglob("*") if file.is_file() and file.name not in ("lock", downloads.FETCHED)
    ]
    return {file.relative_to(folder): file.read_bytes() for file in files}


def test_a_folder_arrives_whole_and_a_repeat_brings_only_the_changes(head, tmp_path):
    assert fetch(head) == (4, 4)
    assert contents(tmp_path / "here") == contents(head)
    (head / "sweep.json").write_text("{ }")
    (head / "chain-0.npz").unlink()
    assert fetch(head) == (1, 3)
    assert contents(tmp_path / "here") == contents(head)


def test_a_file_that_the_user_has_changed_is_not_replaced(head, tmp_path):
    fetch(head)
    (tmp_path / "here" / "sweep.json").write_text("mine")
    with pytest.raises(InputError, match=r"sweep\.json differs .* nothing is overwritten"):
        fetch(head)
    assert (tmp_path / "here" / "sweep.json").read_text() == "mine"


def test_a_file_that_changes_on_the_way_is_not_kept(head, tmp_path):
    with pytest.raises(InputError, match=r"draws\.npz changed on the cluster"):
        fetch(head, lambda: (head / "blå/draws.npz").write_bytes(os.urandom(350)))
    assert not list(tmp_path.glob("here/*/draws*"))
    fetch(head)
    assert contents(tmp_path / "here") == contents(head)


def test_a_folder_without_results_is_refused(head, tmp_path):
    (head / "sweep.json").unlink()
    with pytest.raises(InputError, match="has no results in"):
        fetch(head)
    assert not (tmp_path / "here").exists()
