"""The peer's side of `bench.external`: reads the problem, and writes the records."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from petsc4py import PETSc


class Problem:
    """This rank's rows of the matrix, and the arrays that came with it."""

    def __init__(self) -> None:
        self.arrays = dict(np.load(sys.argv[1]))
        indptr, world = self.arrays["indptr"], PETSc.COMM_WORLD
        self.size = len(indptr) - 1
        # Shares end on a multiple of 6, so that no block of 2 or 3 unknowns is split.
        ends = [k * self.size // world.size // 6 * 6 for k in range(world.size)] + [self.size]
        self.rows = slice(ends[world.rank], ends[world.rank + 1])
        entries = slice(indptr[self.rows.start], indptr[self.rows.stop])
        self.csr = (
            (indptr[self.rows.start : self.rows.stop + 1] - entries.start).astype(PETSc.IntType),
            self.arrays["indices"][entries].astype(PETSc.IntType),
            self.arrays["data"][entries],
        )

    def matrix(self, block_size: int = 1) -> Any:
        """A new PETSc matrix."""
        sizes = (self.rows.stop - self.rows.start, self.size)
        return PETSc.Mat().createAIJ((sizes, sizes), bsize=block_size, csr=self.csr)


def set_options(options: dict) -> None:
    """Replace the contents of PETSc's options database."""
    database = PETSc.Options()
    for key in database.getAll():
        del database[key]
    for key, value in options.items():
        database[key] = value


def serve(run: Callable[[Problem, dict], dict]) -> None:
    """Run each job "repeats" times, and save the record with the fewest "seconds"."""
    problem = Problem()
    records = [
        min((run(problem, job) for _ in range(job.get("repeats", 1))), key=lambda r: r["seconds"])
        for job in json.loads(sys.argv[2])
    ]
    if PETSc.COMM_WORLD.rank == 0:
        Path(sys.argv[3]).write_text(json.dumps(records))
