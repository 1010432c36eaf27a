"""bsmmr installed outside the checkout, in an environment that borrows this one's dependencies."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.cli.installs import fit_move_and_predict, release, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return release(tmp_path_factory.mktemp("source"))


def install(requirement, environment):
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    python = environment / "bin/python"
    (packages,) = environment.glob("lib/*/site-packages")
    # A path in a .pth file is searched, but its own .pth files, the editable bsmmr among them, are not read.
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--ignore-installed",
        *offline,
        requirement,
    )
    found = run(python, "-I", "-c", "import bsmmr; print(bsmmr.__file__)").stdout.strip()
    assert Path(found).is_relative_to(packages)
    return environment / "bin/bsmmr"


def read_only(*folders):
    """A command prefix under which the folders cannot be written, even by root."""
    namespace = ["unshare", "--mount"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
    if not shutil.which("unshare") or subprocess.run([*namespace, "true"], capture_output=True).returncode:
        pytest.skip("a read-only mount needs a mount namespace")
    mounts = "".join(f'mount --bind -o ro "${n}" "${n}" && ' for n in range(1, len(folders) + 1))
    return [*namespace, "sh", "-c", f'{mounts}shift {len(folders)} && exec "$@"', "sh", *folders]


def test_a_wheel_runs_from_a_read_only_install_without_a_writable_home(source, tmp_path):
    # The wheel is built from the sdist, so this checks both.
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    environment, home = tmp_path / "env", tmp_path / "home"
    home.mkdir()
    bsmmr = install(wheel, environment)
    locked = read_only(environment, home, sysconfig.get_path("purelib"))
    assert subprocess.run([*locked, "touch", environment / "x"], capture_output=True).returncode
    options = fit_move_and_predict([*locked, bsmmr], tmp_path, HOME=str(home))
    study = ["study=eta", "pair=2", "omega=0", "sampler.iterations=500", "executor=serial", "tracking=none"]
    run(*locked, bsmmr, "study", *study, **options)


def test_a_git_url_installs_into_a_folder_with_spaces_and_accents(source, tmp_path):
    fit_move_and_predict([install(f"git+{source.as_uri()}", tmp_path / "mon énv")], tmp_path)
