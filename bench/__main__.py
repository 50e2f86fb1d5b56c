"""Runs the named suites, or all of them, each in a process of its own."""

import argparse
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
SUITES = sorted(path.stem for path in (ROOT / "bench" / "suites").glob("[a-z]*.py"))

parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
chosen = parser.parse_args().suites or SUITES
if unknown := sorted(set(chosen) - set(SUITES)):
    parser.error(f"no suite {', '.join(unknown)}; choose from {', '.join(SUITES)}")
codes = [subprocess.call([sys.executable, "-m", f"bench.suites.{s}"], cwd=ROOT) for s in chosen]
sys.exit(any(codes))
