"""The time loop of the exponential, and how its errors are added up and checked."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from krylov.functions.run import NEGLIGIBLE, Run
from krylov.functions.steppers import Stepper, overflow
from krylov.reason import Reason
from operators.core.space import VectorSpace
from operators.types import Array


class Evolution(NamedTuple):
    """The problem ``u' = A·u``, from `start` to `times` that lie in order on one ray."""

    new_stepper: Callable[[int], Stepper]  # for the first run, the second and so on
    space: VectorSpace
    start: Array
    times: Array
    maxiter: int
    measure: Callable[[Array], float]  # the norm that the user sees, at most the plain one


class Trajectory(NamedTuple):
    """The solution at each time."""

    states: Array
    errors: Array  # with every growth that the projected matrices allow
    floors: Array  # rounding alone, with no growth
    complete: bool


def _sweep(problem: Evolution, attempt: int, tightening: float, run: Run) -> Trajectory:
    space, times, stepper = problem.space, problem.times, problem.new_stepper(attempt)
    factor = 1 - 0.1 * attempt  # makes every rounding error another one
    start = factor * problem.start
    count, total, limit = len(times), abs(times[-1]), run.matvecs + problem.maxiter
    states = np.zeros((count, space.length), np.result_type(start, times))
    (errors, floors), complete = np.zeros((2, count)), True
    u, now, done, error, floor, steps = start, 0.0 * times[0], 0, 0.0, 0.0, 0
    while done < count and space.norm(u) > NEGLIGIBLE:
        spans = times[done:] - now
        part = tightening * abs(spans[-1]) / total / 4

        def allowance(share: float, size: float, part: float = part) -> float:
            return part * share * run.tolerance(size)

        step = stepper.prepare(u, spans, allowance, run)
        reach = step.share * spans[-1]
        stop = done + int(np.searchsorted(abs(spans), abs(reach) * (1 + 1e-14), "right"))
        # The row after the last one that is due holds the state to go on from.
        due = np.append(spans[: stop - done], [reach] * (stop < count))
        rows = states[done : done + len(due)]
        drift = stepper.evaluate(due, rows, run)
        sizes = np.array([space.norm(row) for row in rows])
        if not (sizes < 1e300).all():  # which leaves the steppers room to look ahead
            raise overflow()
        error = (error and step.gain * error) + step.estimate.error + drift
        floor += (step.estimate.rounding + drift) / max(sizes[-1], NEGLIGIBLE)
        shares = np.minimum(sizes / max(sizes[-1], NEGLIGIBLE), 1) if sizes[-1] else sizes > 0
        errors[done:stop] = (error * shares)[: stop - done]
        floors[done:stop] = (floor * np.minimum(sizes, sizes[-1]))[: stop - done]
        u, now, done, steps = rows[-1].copy(), now + reach, stop, steps + 1
        states[done : done + 1] = 0
        run.iterations += 1
        run.show(abs(now) / total)
        needed = (run.matvecs - limit + problem.maxiter) * total / abs(now)
        if done < count and (run.matvecs >= limit or (steps > 8 and needed > 8 * problem.maxiter)):
            run.fail(
                Reason.ITERATION_LIMIT,
                f"it got as far as |t| = {abs(now):.3g}, and would need about {needed:.0e} "
                "products; raise maxiter, or pass method='shift-invert' if A is stiff",
            )
            states[done:], errors[done:], complete = u, math.inf, False
            break
    states /= factor
    return Trajectory(states, errors / factor, floors / factor, complete)


def evolve(problem: Evolution, run: Run, verify: bool) -> Array:
    """The states at the times, whose errors are noted in `run`.

    Where A is far from normal, or the solution decays, the running bound says little. The loop
    then runs again to a tighter tolerance, and the difference shows the error.
    """
    path = _sweep(problem, 0, 1.0, run)
    errors, tightening = path.errors, 1.0
    for attempt in range(4):
        sizes = np.array([problem.measure(x) for x in path.states])
        floors = path.floors * sizes / [problem.space.norm(x) or 1 for x in path.states]
        targets = np.maximum([run.tolerance(size) for size in sizes], 4 * floors)
        if not verify:
            errors = floors
        if (errors <= targets).all() or not path.complete or attempt == 3:
            break
        tightening *= min(max((targets / errors).min(), 1e-4), 1e-2)
        earlier, path = path, _sweep(problem, attempt + 1, tightening, run)
        gaps = np.array([problem.measure(x) for x in path.states - earlier.states])
        errors = np.minimum(path.errors, 3 * gaps + floors)
    for error, size in zip(errors, sizes, strict=True):
        run.judge(error if path.complete else math.inf, size)
    return path.states
