import subprocess
import sys

import pytest

SCRIPT = """
import sys
import scipy.sparse as sp
from scipy.sparse.linalg import splu
import neighbour

print(__name__, sys.argv[1:], splu(sp.eye_array(2, format="csc")).solve([1j, 2]))
"""


def run(folder, ending, *line):
    (folder / "neighbour.py").touch()
    (folder / "job.py").write_text(SCRIPT + ending)
    words = [str(folder / word) if word == "job.py" else word for word in line]
    program = [sys.executable, "-m", "krylov", "run", *words]
    return subprocess.run(program, capture_output=True, text=True)


def test_a_script_gets_our_solvers_its_arguments_and_its_status(tmp_path):
    done = run(tmp_path, "sys.exit(7)", "--stats", "job.py", "--stats", "-h", "a b")
    assert done.stdout == "__main__ ['--stats', '-h', 'a b'] [0.+1.j 2.+0.j]\n"
    assert done.returncode == 7
    assert [line.split()[:2] for line in done.stderr.splitlines()] == [
        ["solver", "calls"],
        ["splu", "1"],
    ]


@pytest.mark.parametrize(
    ("ending", "last"), [("1 / 0", "ZeroDivisionError: division by zero"), ("exit('no')", "no")]
)
def test_a_failure_looks_as_under_python(tmp_path, ending, last):
    done = run(tmp_path, ending, "job.py")
    assert done.returncode == 1 and done.stderr.splitlines()[-1] == last
    assert "runpy" not in done.stderr and "run.py" not in done.stderr


def test_a_missing_script(command):
    assert command("run").fails_with("name the script", status=2)
    assert command("run absent.py").fails_with("absent.py", status=2)
