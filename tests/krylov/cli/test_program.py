import os
import signal
import subprocess
import sys

import pytest

import krylov
from krylov.cli.program import COMMANDS

PROGRAM = [sys.executable, "-m", "krylov"]


def test_version_and_help(command):
    assert command("--version").out == f"krylov {krylov.__version__}\n"
    overview = command("--help").out
    for name in COMMANDS:
        assert name in overview
        assert f"examples:\n  krylov {name}" in command(f"{name} --help").out
    assert command("").fails_with("COMMAND", status=2)


@pytest.mark.skipif(os.name != "posix", reason="pipes and signals")
def test_a_closed_pipe_leaves_one_line_and_the_answer(command):
    reader, writer = os.pipe()
    os.close(reader)
    line = [*PROGRAM, "solve", "A.mtx", "--method", "cg", "-o", "x.txt"]
    run = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (run.returncode, run.stderr.count("\n")) == (141, 1)
    assert len(krylov.read_vector("x.txt")) == 144


@pytest.mark.skipif(os.name != "posix", reason="pipes and signals")
def test_ctrl_c_leaves_no_traceback_and_no_file(command):
    os.mkfifo("slow.mtx")
    with subprocess.Popen(
        [*PROGRAM, "solve", "slow.mtx", "-o", "x.txt"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        with open("slow.mtx", "w"):  # returns once the command has begun to read
            child.send_signal(signal.SIGINT)
        assert child.communicate()[1] == "krylov: interrupted\n"
    assert child.returncode == 130
    assert not os.path.exists("x.txt")
