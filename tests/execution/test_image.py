"""The image, built with buildah on a Debian base made here, and the files that start it."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest
import yaml

from tests import harness
from tests.harness import PROJECT, Host, need, predictions


def load(name):
    return yaml.safe_load((PROJECT / "docker" / name).read_text())


def test_compose_publishes_on_localhost_only_and_demands_a_token():
    compose = load("compose.yaml")
    services = compose["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert sorted(ports) == ["127.0.0.1:5000:5000", "127.0.0.1:8265:8265"]
    assert not {"ports", "container_name"} & services["worker"].keys()  # either would forbid a second worker
    for name in ("head", "worker"):
        assert services[name]["environment"]["RAY_AUTH_TOKEN"].startswith("${RAY_AUTH_TOKEN:?")
    mounted = {volume.split(":")[0] for service in services.values() for volume in service.get("volumes", [])}
    assert mounted == compose["volumes"].keys()


def test_the_kuberay_job_has_a_command_that_runs(tmp_path):
    from bsmmr.cli.main import main

    job = load("rayjob.yaml")["spec"]
    assert job["rayClusterSpec"]["authOptions"] == {"mode": "token"}
    harness.write_inputs(tmp_path)
    (tmp_path / "links.csv").rename(tmp_path / "neighbours.csv")
    program, *arguments = (word.replace("/results", str(tmp_path)) for word in shlex.split(job["entrypoint"]))
    cheap = ["--omega=1", "executor=serial", "tracking.kind=none", "sampler.iterations=200", "report=false"]
    with pytest.raises(SystemExit) as end:
        main([*arguments, *cheap])
    assert (program, end.value.code) == ("bsmmr", 0)
    assert (tmp_path / "fit" / "fit.json").is_file()


def base_files(start, folder):
    """A Debian with Python: the folder BSMMR_TEST_ROOTFS, or a new one from this machine's own mirror."""
    if made := os.environ.get("BSMMR_TEST_ROOTFS"):
        return made
    need("debootstrap", "apt-get")
    query = ["apt-get", "indextargets", "--format", "$(REPO_URI)", "Codename: bookworm", "Origin: Debian"]
    mirrors = subprocess.check_output(query, text=True).split()
    if not mirrors:
        pytest.skip("apt knows no mirror of Debian 12")
    options = ["--variant=minbase", "--include=python3,python3-venv,ca-certificates"]
    start(["debootstrap", *options, "bookworm", "rootfs", mirrors[0]], folder).finish()
    return folder / "rootfs"


def pip_settings():
    """Lends the build this machine's certificate and local wheels, where it has them."""
    options = []
    for name in ("PIP_CERT", "PIP_FIND_LINKS"):
        if (path := os.environ.get(name)) and Path(path).exists():
            options += [f"--volume={path}:/lent/{name}:ro", f"--build-arg={name}=/lent/{name}"]
    return options


@pytest.mark.slow
@pytest.mark.downloads
def test_the_image_runs_a_fit_as_an_ordinary_user(start, tmp_path):
    need("buildah", namespaces=True)
    buildah = ["buildah", "--storage-driver=vfs", f"--root={tmp_path}/images", f"--runroot={tmp_path}/run"]
    env = {"BUILDAH_ISOLATION": "chroot"}

    def run(*arguments):
        return start([*buildah, *arguments], tmp_path, env).finish()

    work = tmp_path / "work"
    work.mkdir()
    harness.write_inputs(work)
    os.chown(work, 1000, 1000)
    try:
        run("from", "--name=empty", "scratch")
        run("add", "empty", base_files(start, tmp_path), "/")
        run("commit", "--rm", "empty", "localhost/base")
        options = [
            "--pull-never",
            "--build-arg=BASE=localhost/base",
            *pip_settings(),
            "--tag=localhost/bsmmr",
        ]
        run("build", *options, f"--file={PROJECT}/docker/Dockerfile", PROJECT)
        run("from", "--pull-never", "--name=fit", "localhost/bsmmr")

        host = Host(start, tmp_path)
        inside = [*buildah, "run", f"--volume={work}:/results", "fit", "--"]
        assert host.run([*inside, "id", "-u"], env).split()[-1] == "1000"
        fit = ["fit", "data.csv", "--neighbours=links.csv", *harness.FLAGS, "--out=out", *harness.budget()]
        assert "bsmmr ui" in host.run([*inside, "bsmmr", *fit], env)
    finally:
        start(["rm", "-rf", "images", "rootfs"], tmp_path).finish()  # several GB
    assert json.loads((work / "out" / "config.json").read_text())["executor"]["kind"] == "ray"
    assert (work / "out" / "report.html").stat().st_uid == 1000
    assert predictions(work / "out").shape == (12, 3)
