import time
import warnings
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import krylov
from krylov.operators import gallery
from krylov.study.clock import Clock
from operators.runtime.jit import kernel

compare = partial(krylov.compare, progress=False)
A = gallery.poisson((12, 12), contrast=10.0)
C = gallery.convection_diffusion((9, 8))
b = np.cos(np.arange(144.0))
exact = np.linalg.solve(A.toarray(), b)


def by_label(study):
    return {run.label: run for run in study.runs}


def dense_solver(A, b):
    return np.linalg.solve(A.toarray(), b)


def test_runs_agree_with_direct_calls_and_are_ranked():
    study = compare(A, b, methods=["cg", "gmres", "lu"], preconditioners=[None, "jacobi"])
    runs = by_label(study)
    assert runs.keys() == {"cg", "cg + jacobi", "gmres", "gmres + jacobi", "lu"}
    result = krylov.cg(A, b, M="jacobi")
    run = runs["cg + jacobi"]
    assert (run.iterations, run.matvecs) == (result.iterations, result.matvecs)
    assert run.residual == pytest.approx(np.linalg.norm(b - A @ result.x) / np.linalg.norm(b))
    assert run.setup_seconds > 0 == runs["cg"].setup_seconds
    assert runs["lu"].setup_seconds > 0
    times = [run.seconds for run in study.runs]
    assert times == sorted(times)
    assert study.winner is study.runs[0]


@pytest.mark.parametrize("method", ["cg", "scipy.cg"])
def test_the_trace_holds_true_residuals_and_errors(method):
    (run,) = compare(A, b, methods=method, preconditioners=[None], solution=exact).runs
    x = spla.cg(A, b, maxiter=7)[0]
    assert run.trace.iterations[7] == run.trace.matvecs[7] == 7
    assert run.trace.residual[7] == pytest.approx(np.linalg.norm(b - A @ x) / np.linalg.norm(b))
    assert run.trace.error[7] == pytest.approx(np.linalg.norm(x - exact) / np.linalg.norm(exact))
    assert (np.diff(run.trace.seconds) >= 0).all()
    assert run.trace.seconds[-1] == pytest.approx(run.seconds)


def test_scipys_restarted_steps_are_counted_as_steps():
    steps = []
    spla.gmres(A, b, rtol=1e-8, callback=steps.append, callback_type="pr_norm")
    (run,) = compare(A, b, methods="scipy.gmres", preconditioners=[None]).runs
    assert run.iterations == len(steps) > 20


def test_the_code_of_every_run_repeats_it():
    methods = [
        *("auto", "ldl", "cg", "scipy.cg", "scipy.spsolve"),
        partial(krylov.gmres, restart=7),
        partial(krylov.cg, x0=np.ones(144)),
        partial(spla.gmres, restart=50),
        krylov.compat.cg,
        dense_solver,
        lambda A, b, **options: spla.bicgstab(A, b, **options),
    ]
    preconditioners = {
        "ready": sp.diags_array(1 / A.diagonal()),
        "named": "jacobi",
        "tuned": partial(krylov.precond.ssor, omega=1.2),
        "it's mine": lambda A: krylov.precond.jacobi(A),
    }
    study = compare(A, b, methods=methods, preconditioners=preconditioners, rtol=1e-10)
    assert len(study.runs) == 4 + 7 * 4
    assert str(study).splitlines()[-1] == study.winner.code
    for run in study.runs:
        names = {"krylov": krylov, "A": A, "b": b}
        exec(run.code, names := names | {"methods": methods, "preconditioners": preconditioners})
        answer = names["result"]
        x = answer[0] if isinstance(answer, tuple) else getattr(answer, "x", answer)
        assert run.converged, run.label
        assert np.linalg.norm(b - A @ x) / np.linalg.norm(b) == pytest.approx(run.residual, 1e-3)


def test_no_contestant_is_believed_and_none_ends_the_study():
    def vandal(A, b):
        A.data[:], b[:] = 0, 0
        return b

    def noisy(A, b):
        warnings.warn("beware", stacklevel=1)
        return exact

    methods = {
        "vandal": vandal,
        "liar": lambda A, b: (exact * (1 + 1e-6), 0),
        "nan": lambda A, b: b * np.nan,
        "crash": lambda A, b: 1 / 0,
        "quitter": lambda A, b: exec("raise SystemExit(3)"),
        "short": lambda A, b: b[:3],
        "nothing": lambda A, b: None,
        "noisy": noisy,
        "cg": "cg",
    }
    matrix = A.copy()
    study = compare(
        matrix, b, methods=methods, preconditioners={"none": None, "bad": lambda A: {}[0]}
    )
    assert {run.label: run.outcome for run in study.runs} == {
        **dict.fromkeys(["vandal", "liar", "nan"], "inaccurate"),
        **dict.fromkeys(["crash", "quitter", "short", "nothing", "cg + bad"], "error"),
        **dict.fromkeys(["noisy", "cg"], "converged"),
    }
    assert "ZeroDivisionError" in str(study)
    assert (matrix != A).nnz == 0


def test_ctrl_c_does_end_it():
    def interrupted(A, b):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare(A, b, methods=[interrupted])


def test_the_budget_stops_ours_and_a_loop_without_a_callback():
    def endless(A, b):
        while True:
            try:
                time.sleep(0.001)
            except Exception:
                continue

    def slow_product(x):
        time.sleep(0.02)
        return A @ x

    slow = krylov.as_operator(slow_product, A.shape, float)
    study = compare(slow, b, methods=[endless, "cg", "scipy.cg"], budget=0.1)
    assert [run.outcome for run in study.runs] == ["out of time"] * 3
    assert study.winner is None
    assert "No run converged" in str(study)


def test_a_hopeless_factorization_is_not_started(monkeypatch):
    monkeypatch.setattr("krylov.study.forecast._FLOPS_PER_SECOND", 1.0)
    (run,) = compare(A.toarray(), b, methods="lu").runs
    assert (run.outcome, run.seconds) == ("out of time", 0)


def test_compiling_is_not_timed():
    fresh = kernel(eval("lambda x: x + 1"))
    start = time.perf_counter()
    with Clock() as clock:
        fresh(1)
    assert clock.seconds < clock.compiling <= time.perf_counter() - start


def test_what_does_not_apply_is_named_and_not_run():
    study = compare(C, methods=["cg", "cholesky", "gmres"], preconditioners=["ic", "jacobi"])
    assert list(by_label(study)) == ["gmres + jacobi"]
    assert [note.split()[0] for note in study.problems[0].skipped] == ["cg", "cholesky", "ic"]
    free = krylov.as_operator(lambda x: C @ x, C.shape)
    study = compare(free, methods=["qmr", "gmres"], preconditioners=[None, "ilu"])
    assert list(by_label(study)) == ["gmres"]
    assert study.problems[0].skipped == ("qmr needs an adjoint", "ilu needs entries")


def test_least_squares_is_judged_by_the_normal_equations():
    rng = np.random.default_rng(0)
    T, y = rng.standard_normal((30, 5)), rng.standard_normal(30)
    x = np.linalg.lstsq(T, y)[0]
    methods = {"near": lambda A, b: x + 1e-5, "exact": lambda A, b: x}
    methods |= {name: name for name in ("lsmr", "scipy.lsqr", "gmres")}
    outcomes = {run.label: run.converged for run in compare(T, y, methods=methods).runs}
    assert outcomes == {"near": False, "exact": True, "lsmr": True, "scipy.lsqr": True}


@pytest.mark.parametrize("scale", [0, 2.0**-600, 2.0**600])
def test_the_scale_of_b_does_not_matter(scale):
    assert compare(A, scale * b, methods="cg", preconditioners=[None]).winner.residual <= 1e-8


def test_the_bar_counts_the_runs(capsys):
    krylov.compare(A, b, methods=["cg", "cr"], preconditioners=[None])
    assert "1/2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"b": b[:5]}, ValueError, "shape"),
        ({"b": np.ones((144, 2))}, ValueError, "one vector"),
        ({"methods": ["magic"]}, ValueError, "magic"),
        ({"methods": [3]}, TypeError, "name or a function"),
        ({"methods": []}, ValueError, "empty"),
        ({"preconditioners": "magic"}, ValueError, "magic"),
        ({"budget": 0}, ValueError, "budget"),
        ({"A": {"p": A}, "b": b}, TypeError, "dict"),
        ({"A": {"p": A}, "b": {"q": b}}, ValueError, "'q'"),
        ({"A": {"p": A, "q": C}, "b": {"q": b}}, ValueError, "^q: b has shape"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, error, cause):
    with pytest.raises(error, match=cause):
        compare(**{"A": A} | arguments)
