"""A progress bar that fills as the residual falls toward the tolerance."""

import functools
import math
import sys


@functools.cache
def threadless_tqdm() -> type:
    """tqdm's class, loaded on first use, without the thread that it would leave behind."""
    from tqdm import tqdm

    class Bar(tqdm):
        monitor_interval = 0

    return Bar


class ProgressBar:
    """Shows, on standard error, the share of the needed digits that has been gained."""

    def __init__(self, label: str, start: float, target: float) -> None:
        self._start = start
        self._target = max(target, start * 2.0**-53)
        self._bar = threadless_tqdm()(
            total=100,
            desc=label,
            file=sys.stderr,
            miniters=0,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}{postfix}",
        )

    def show(self, iteration: int, residual: float) -> None:
        """Note the newest residual; the bar never moves back, and redraws at its own pace."""
        if residual <= self._target:
            done = 1.0
        elif residual < self._start:
            done = math.log(residual / self._start) / math.log(self._target / self._start)
        else:
            done = 0.0
        self.show_share(done, f"step {iteration}, residual {residual:.1e}")

    def show_share(self, done: float, remark: str) -> None:
        """The same, for work that knows how far it has come."""
        self._bar.set_postfix_str(remark, refresh=False)
        self._bar.update(max(0, int(100 * done) - self._bar.n))

    def close(self) -> None:
        """Draw the last state, and end the line."""
        self._bar.close()
