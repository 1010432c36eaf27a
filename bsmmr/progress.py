"""Progress with time left, on standard error: a bar on a terminal, occasional lines in a log."""

from __future__ import annotations

import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

SECONDS_BETWEEN_LINES = 20.0
SECONDS_BEFORE_ESTIMATE = 2.0  # workers report in bursts, so the first moments say little


def duration(seconds: float) -> str:
    whole = round(seconds)
    if whole < 60:
        return f"{whole} s"
    if whole < 3600:
        return f"{whole // 60} min {whole % 60} s"
    return f"{whole // 3600} h {whole % 3600 // 60} min"


class Display:
    """One bar for a whole job, whose work is counted in iterations."""

    def __init__(self, enabled: bool) -> None:
        self._console = Console(stderr=True, quiet=not enabled, markup=False, highlight=False, emoji=False)
        self._live = enabled and (self._console.is_interactive or self._console.is_jupyter)
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[left]}"),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task("", total=None, left="")
        self._stage = ""
        self._done = self._remaining = self._timed = 0
        self._clock: float | None = None
        self._last_line = time.monotonic()

    def __enter__(self) -> Display:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._bar.stop()

    def say(self, message: str) -> None:
        self._console.print(message, soft_wrap=True)

    def stage(self, name: str, remaining: int | None = None) -> None:
        """Begin a stage, with the work that the whole job has left if that is known."""
        self._stage, self._remaining = name, remaining or 0
        total = None if remaining is None else self._done + remaining
        # Rich's `update` cannot return to a bar of unknown length.
        self._bar.tasks[0].total = total
        self._bar.update(self._task, description=name, left="")
        if not self._live:
            self.say(f"{name} ...")

    def advance(self, work: int, replayed: bool = False) -> None:
        """Count finished work. Replayed work, and the first piece with its start-up, do not set the pace."""
        now = time.monotonic()
        self._done += work
        self._remaining = max(self._remaining - work, 0)
        self._bar.update(self._task, completed=self._done)
        if replayed or not work:
            return
        if self._clock is None:
            self._clock = now
            return
        self._timed += work
        if now - self._clock < SECONDS_BEFORE_ESTIMATE:
            return
        left = f"about {duration(self._remaining * (now - self._clock) / self._timed)} left"
        self._bar.update(self._task, left=left)
        if not self._live and now - self._last_line > SECONDS_BETWEEN_LINES:
            self._last_line = now
            self.say(f"{self._stage}: {self._done / (self._done + self._remaining):.0%}, {left}")
