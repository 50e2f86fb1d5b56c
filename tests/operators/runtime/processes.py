"""Programs that need a process of their own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import operators

ROOT = Path(operators.__file__).parents[1]
PACKAGES = ["operators", "reorder", "decomp", "precond", "krylov"]


def python(code, folder=ROOT, **environment):
    """What a program prints. It finds modules in `folder` first, and must succeed."""
    settings = {"PYTHONPATH": ROOT, "PYTHONDONTWRITEBYTECODE": 1, **environment}
    run = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        cwd=folder,
        env=os.environ | {name: str(value) for name, value in settings.items()},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.strip()
