from bsmmr import progress
from bsmmr.progress import Display, duration


def test_time_left_follows_the_pace_of_fresh_work(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with Display(True) as display:
        display.stage("Choosing omega", 100)
        display.advance(40, replayed=True)
        now[0] = 100.0  # start-up
        display.advance(10)
        now[0] = 130.0
        display.advance(10)
    captured = capsys.readouterr()
    assert captured.err.splitlines() == ["Choosing omega ...", "Choosing omega: 60%, about 2 min 0 s left"]
    assert not captured.out


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TTY_INTERACTIVE", "1")
    monkeypatch.setenv("TERM", "xterm")
    with Display(True) as display:
        display.stage("Sampling", 4)
        display.advance(3)
        display.say("[bold] stays as typed")
    shown = capsys.readouterr().err
    assert "75%" in shown and "[bold] stays as typed" in shown


def test_a_disabled_display_is_silent(capsys):
    with Display(False) as display:
        display.stage("Sampling", 4)
        display.say("hello")
    assert tuple(capsys.readouterr()) == ("", "")


def test_durations():
    assert [duration(seconds) for seconds in (0.2, 59.6, 3725)] == ["0 s", "1 min 0 s", "1 h 2 min"]
