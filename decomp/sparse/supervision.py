"""Long compiled work that still answers Ctrl-C, and can show its progress.

Python handles signals only in its main thread, between bytecodes. So the work runs in another
thread while the caller waits, and its kernels look at a flag between their tiles.
"""

import contextvars
import sys
import threading
from typing import Protocol

from operators.runtime.threads import serial_blas

_LONG = 2e9
"""The flops from which work may take a noticeable time."""
_TICK = 0.1


class Task(Protocol):
    """Work that another thread can watch and stop."""

    def run(self) -> None: ...

    def cancel(self) -> None: ...

    def share_done(self) -> float: ...


@serial_blas  # here, as threadpoolctl may ignore the limits that a second thread sets
def supervise(task: Task, flops: float, label: str | None) -> None:
    """Run a task to its end, with a progress bar on standard error if it has a `label`."""
    if label is None and flops < _LONG:
        task.run()
        return
    errors: list[BaseException] = []
    finished = threading.Event()

    def run() -> None:
        try:
            task.run()
        except BaseException as error:
            errors.append(error)
        finally:
            finished.set()

    worker = threading.Thread(target=contextvars.copy_context().run, args=(run,), name="krylov")
    try:
        try:
            worker.start()
        except RuntimeError:  # no more threads to be had
            run()
        if label is None:
            while not finished.wait(_TICK):
                pass
        else:
            _draw(task, label, finished)
    except BaseException:
        task.cancel()
        finished.wait(5 * _TICK)  # it may be compiling, and then cleans up later
        raise
    if errors:
        raise errors.pop()


def _draw(task: Task, label: str, finished: threading.Event) -> None:
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0  # or tqdm would leave a thread behind

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with Bar(total=100, desc=label, file=sys.stderr, miniters=0, bar_format=layout) as bar:
        over = False
        while not over:
            over = finished.wait(_TICK)
            bar.update(round(100 * task.share_done()) - bar.n)
