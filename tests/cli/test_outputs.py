"""A table given with --out is replaced whole or not at all."""

import os
import resource
import threading
from contextlib import contextmanager

import pandas as pd
import pytest

from bsmmr.inputs.files.writing import write_csv
from tests.harness import RELEASED

TABLE = pd.DataFrame({"town": ["Bærum"]})


@contextmanager
def disk_with_room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("command", [["predict"], ["total", "--by", "rain"]])
def test_a_full_disk_leaves_the_old_file(command, tmp_path, bsmmr_command):
    out = tmp_path / "out.csv"
    arguments = [*command, RELEASED / "finished", RELEASED / "data.csv", "--out", out]
    assert not bsmmr_command(*arguments).status
    old = out.read_bytes()
    with disk_with_room_for(len(old) // 2):
        done = bsmmr_command(*arguments)
    assert done.status == 2 and "is unchanged" in done.err
    assert out.read_bytes() == old and os.listdir(tmp_path) == ["out.csv"]


def test_a_link_and_its_files_permissions_survive(tmp_path):
    file, link = tmp_path / "file.csv", tmp_path / "link.csv"
    file.touch(0o600)
    link.symlink_to(file)
    write_csv(TABLE, link)
    assert link.is_symlink() and file.read_text("utf-8") == "town\nBærum\n"
    assert file.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_text("utf-8")), daemon=True)
    reader.start()
    write_csv(TABLE, pipe)
    reader.join(10)
    assert received == ["town\nBærum\n"] and pipe.is_fifo()
