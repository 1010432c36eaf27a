"""Ray's own client against a stand-in for the dashboard, which can misbehave in any way."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from bsmmr.cli.submit import main
from bsmmr.errors import InputError
from bsmmr.execution.ray import jobs
from bsmmr.execution.ray.private import reread_credentials

TOKEN = "made-up-for-this-test"
SILENCE = 0


class Dashboard(BaseHTTPRequestHandler):
    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.tokens.add(self.headers.get("Authorization"))
        stage = "follow" if self.path.startswith("/api/jobs/b") else self.path.split("/")[2]
        planned = self.server.statuses.get(stage, [200])
        status = planned.pop(0) if len(planned) > 1 else planned[0]
        if status == SILENCE:
            self.server.ended.wait()
            return
        body = {"type": "SUBMISSION", "status": "SUCCEEDED", "entrypoint": ""}
        if stage == "version":
            body = {"ray_version": "2.52.0"}
        elif stage == "jobs":
            body = {"job_id": "bsmmr-1", "submission_id": "bsmmr-1"}
        elif self.path.endswith("/logs"):
            body = {"logs": "Fitted.\n"}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode() if status == 200 else b"no")

    do_GET = do_POST = do_PUT = answer

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_AUTH_TOKEN", TOKEN)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("RAY_AUTH_MODE", raising=False)
    monkeypatch.setattr(jobs, "_POLL_SECONDS", 0.0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Dashboard) as server:
        server.statuses, server.tokens, server.ended = {}, set(), threading.Event()
        server.submit = lambda: main(
            ["--address", f"http://127.0.0.1:{server.server_port}", "example", "ames"]
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.ended.set()
        server.shutdown()
    monkeypatch.undo()
    reread_credentials()


def test_a_token_is_sent_if_there_is_one_and_is_not_needed_otherwise(server, monkeypatch, capsys):
    assert server.submit() == 0
    assert server.tokens == {f"Bearer {TOKEN}"}
    assert "Fitted." in capsys.readouterr().err
    monkeypatch.delenv("RAY_AUTH_TOKEN")
    server.tokens.clear()
    assert server.submit() == 0
    assert server.tokens == {None}


@pytest.mark.parametrize(
    ("stage", "status", "message"),
    [
        ("version", 401, "RAY_AUTH_MODE=token; if it has none, set RAY_AUTH_MODE=disabled"),
        ("version", 403, "RAY_AUTH_TOKEN"),
        ("version", 404, "No Ray Jobs API answers"),
        ("packages", 413, "Save the table as Parquet"),
        ("jobs", 400, "refused the request"),
        ("follow", 401, "token .* is missing, wrong or unwanted"),
        ("follow", 404, "no longer knows bsmmr-1"),
    ],
)
def test_a_refusal_is_named_for_what_it_is(server, stage, status, message):
    server.statuses[stage] = [status]
    with pytest.raises(InputError, match=message):
        server.submit()


@pytest.mark.parametrize(
    ("stage", "message"),
    [("version", "did not answer"), ("jobs", "did not answer"), ("follow", "Lost contact|did not answer")],
)
def test_a_server_that_never_answers_is_given_up(server, monkeypatch, stage, message):
    for name, value in {"_ANSWER_SECONDS": 1.0, "_SILENT_SECONDS": 0.0, "_SLOWEST_UPLOAD": 1e12}.items():
        monkeypatch.setattr(jobs, name, value)
    server.statuses[stage] = [SILENCE]
    with pytest.raises(InputError, match=message):
        server.submit()


def test_a_passing_outage_does_not_lose_the_job(server):
    server.statuses["follow"] = [502, 500, 200]
    assert server.submit() == 0
