import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bsmmr.errors import InputError
from bsmmr.storage.folder import open_folder
from bsmmr.storage.store import FIT_FILES, FORMAT_VERSION, load_fit, save_fit


@pytest.fixture
def saved(problem, tmp_path):
    config = {"tracking": {"uri": "postgresql://ann:hunter2@localhost/runs"}}
    save_fit(tmp_path / "fit", problem.posterior, {"omega": np.float64(1), "odd": float("nan")}, config)
    return tmp_path / "fit"


def edit(file, change):
    content = json.loads(file.read_text())
    change(content)
    file.write_text(json.dumps(content))


def replace_draws(folder, **arrays):
    """New arrays with a matching checksum, so that only their content can give them away."""
    np.savez(folder / "draws.npz", **arrays)
    checksum = hashlib.sha256((folder / "draws.npz").read_bytes()).hexdigest()
    edit(folder / "fit.json", lambda manifest: manifest["sha256"].update({"draws.npz": checksum}))


@pytest.mark.parametrize(
    ("problem", "kind"), [("default", "terms"), ("paper", "layers")], indirect=["problem"]
)
def test_a_new_fit_has_format_three_and_names_its_kind_of_draws(saved, kind, same_draws):
    manifest = json.loads((saved / "fit.json").read_text())
    assert (manifest["format_version"], manifest["posterior"]["kind"]) == (3, kind)
    same_draws(load_fit(saved).posterior.draws)


def test_a_fit_opens_after_a_move_and_holds_only_plain_files(saved, same_draws):
    moved = saved.rename(saved.with_name("été 2"))
    fit = load_fit(moved)
    same_draws(fit.posterior.draws)
    assert fit.posterior.dataset.graph.labels == ("007", "Bærum")
    assert fit.summary == {"format_version": FORMAT_VERSION, "omega": 1.0, "odd": None}
    assert sorted(file.name for file in moved.iterdir()) == sorted(FIT_FILES)
    assert b"hunter2" not in b"".join(file.read_bytes() for file in moved.iterdir())
    with np.load(moved / "draws.npz", allow_pickle=False) as arrays:
        np.testing.assert_array_equal(arrays["steps"], fit.posterior.draws.steps)


@pytest.mark.parametrize("name", FIT_FILES)
def test_a_truncated_or_missing_file_is_named(saved, name):
    content = (saved / name).read_bytes()
    for length in (0, len(content) // 2, len(content) - 2):
        (saved / name).write_bytes(content[:length])
        with pytest.raises(InputError, match=f"damaged: {name} is cut short"):
            load_fit(saved)
    (saved / name).unlink()
    with pytest.raises(InputError, match=name):
        load_fit(saved)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("fit.json", {"format_version": FORMAT_VERSION + 1}, "newer bsmmr"),
        ("summary.json", {"format_version": FORMAT_VERSION + 1}, "newer bsmmr"),
        ("fit.json", {"format_version": "1"}, "format version '1'"),
        ("fit.json", {"format": "other"}, "another program"),
        ("fit.json", {"posterior": []}, "does not describe"),
        ("fit.json", {"dataset": None}, "does not describe"),
        ("fit.json", {"sha256": 3}, "damaged"),
    ],
)
def test_foreign_and_newer_folders_are_refused(saved, name, change, message):
    edit(saved / name, lambda content: content.update(change))
    with pytest.raises(InputError, match=message):
        load_fit(saved)


def test_what_is_no_finished_fit_is_refused(tmp_path, saved):
    with open_folder(tmp_path / "running", {}):
        pass
    cases = {
        "absent": "does not exist",
        "fit/fit.json": "is a file",
        ".": "no fit.json",
        "running": "not finished",
    }
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            load_fit(tmp_path / name)


def test_a_pickle_is_refused_and_never_run(saved, tmp_path):
    class Touch:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    replace_draws(saved, steps=np.array([Touch()], dtype=object))
    with pytest.raises(InputError, match="plain arrays"):
        load_fit(saved)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("problem", "name"),
    [
        ("default", name)
        for name in ("x", "others", "step_counts", "steps", "bends", "offsets", "log_likelihood")
    ]
    + [("paper", name) for name in ("counts", "locations", "marks", "baseline")],
    indirect=["problem"],
)
def test_arrays_that_do_not_fit_together_are_refused(saved, name):
    with np.load(saved / "draws.npz") as file:
        arrays = dict(file)
    replace_draws(saved, **arrays | {name: arrays[name][..., :-1]})
    with pytest.raises(InputError, match="damaged"):
        load_fit(saved)


def test_saving_overwrites_nothing_but_the_same_fit(saved, problem, tmp_path):
    save_fit(saved, problem.posterior, {"again": True}, {})
    other = replace(problem.posterior, draws=problem.posterior.draws.thinned(10))
    with pytest.raises(InputError, match="another fit"):
        save_fit(saved, other, {}, {})
    with pytest.raises(InputError, match="already holds fit"):
        save_fit(tmp_path, other, {}, {})
    with pytest.raises(InputError, match="a saved fit"), open_folder(saved, {}):
        pass
    assert load_fit(saved).summary["again"]
