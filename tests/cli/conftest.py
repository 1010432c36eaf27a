from dataclasses import dataclass

import pytest

from bsmmr.cli.main import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def bsmmr_command(capsys):
    """Runs a command in this process, which spares the seconds that a new one spends on imports."""

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code, *capsys.readouterr())

    return run
