from typing import NamedTuple

import pytest

import krylov
from krylov.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def field(self, name):
        (line,) = [line for line in self.out.splitlines() if line.startswith(name + "  ")]
        return line[len(name) :].strip()

    def fails_with(self, cause, status=1):
        return self.status == status and self.err.count("\n") == 1 and cause in self.err


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds A.mtx (symmetric) and C.mtx (not)."""
    monkeypatch.chdir(tmp_path)
    krylov.write_matrix("A.mtx", krylov.operators.gallery.poisson((12, 12)))
    krylov.write_matrix("C.mtx", krylov.operators.gallery.convection_diffusion((9, 8)))

    def run(line, *more):
        status = main([*line.split(), *more])
        return Outcome(status, *capsys.readouterr())

    return run
