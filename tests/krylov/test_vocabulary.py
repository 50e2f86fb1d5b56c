"""Wrong guesses at a call get advice that works, and builders serve as preconditioners."""

import enum
import inspect
import pickle
import re
from functools import partial
from types import ModuleType

import numpy as np
import pytest

import krylov
from krylov import compat, decomp, operators, precond, reorder
from krylov.linear.catalog import METHODS
from operators import gallery

A = gallery.poisson((8, 8))
b = np.cos(np.arange(64.0))
x = np.linalg.solve(A.toarray(), b)
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (krylov, decomp, precond, reorder, operators, gallery)
    for name in package.__all__
    if not isinstance(getattr(package, name), ModuleType)
}


def message_of(function, *args, **keywords):
    with pytest.raises(TypeError) as caught:
        function(*args, **keywords)
    return str(caught.value)


def suggestion(function, *args, **keywords):
    found = re.search(r"did you mean '(\w+)'\?", message_of(function, *args, **keywords))
    return found and found[1]


def calls_of(thing):
    """A function; or the constructor and the public methods of a class."""
    if not inspect.isclass(thing):
        return [thing]
    if issubclass(thing, enum.Enum) or thing is operators.Operator:
        return []
    members = [getattr(thing, name, None) for name in dir(thing) if not name.startswith("_")]
    own = inspect.isfunction(thing.__init__) or inspect.isfunction(thing.__new__)
    return [thing] * own + [m for m in members if inspect.isfunction(m) or inspect.ismethod(m)]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_call_corrects_a_typing_error_in_each_keyword(name):
    for call in calls_of(PUBLIC[name]):
        for key, parameter in inspect.signature(call).parameters.items():
            named = parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
            if named and key != "self":
                typo = key + key[-1] if len(key) > 2 else key + "_"
                optional = parameter.default is not parameter.empty
                args = (A, b) if call is krylov.solve else (A,) * (call is krylov.Solver)
                assert suggestion(call, *args * optional, **{typo: None}) == key, call


def test_public_names_pickle_by_reference():
    for thing in PUBLIC.values():
        assert pickle.loads(pickle.dumps(thing)) is thing
    assert krylov.as_operator is operators.as_operator


@pytest.mark.parametrize(
    ("call", "wrong", "right", "value"),
    [
        (partial(krylov.solve, A, b), "tol", "rtol", 1e-6),
        (partial(krylov.solve, A, b), "preconditioner", "M", "ic"),
        (partial(krylov.solve, A, b), "initial_guess", "x0", x),
        (partial(krylov.solve, A), "rhs", "b", b),
        (partial(krylov.solve, A, b, method="gmres"), "restrat", "restart", 40),
        (partial(krylov.solve, A, b, method="lu"), "permc_spec", "ordering", "amd"),
        (partial(krylov.Solver, A, method="cg"), "precond", "M", "ic"),
        (partial(krylov.inverse, A), "tol", "rtol", 1e-6),
        (partial(krylov.cg, A, b), "max_iter", "maxiter", 100),
        (partial(krylov.cg, A, b), "ksp_rtol", "rtol", 1e-6),
        (partial(krylov.cg, A, b), "preconditoner", "M", "ic"),
        (partial(krylov.gmres, A, b), "m", "restart", 40),
        (partial(krylov.lsqr, A, b), "iter_lim", "maxiter", 500),
        (partial(krylov.eigsh, A), "nev", "k", 2),
        (partial(krylov.eigsh, A, 2), "shift", "sigma", 0.0),
        (partial(krylov.eigsh, A, 2), "B", "M", np.eye(64)),
        (partial(krylov.lobpcg, A, 2), "precond", "preconditioner", "ic"),
        (partial(precond.ilut, A), "tol", "drop_tol", 0.01),
        (partial(gallery.poisson, (3, 3)), "rng", "seed", 1),
    ],
)
def test_the_suggested_name_works(call, wrong, right, value):
    assert suggestion(call, **{wrong: value}) == right
    call(**{right: value})


def test_methods_of_returned_objects_give_advice():
    assert suggestion(krylov.Solver(A).solve, b, tol=1e-6) == "rtol"
    assert suggestion(decomp.lu(A).solve, b, transpose="T") == "trans"
    assert suggestion(precond.ic(A).H.matvec, b, output=x) == "out"


def test_no_name_is_suggested_that_would_fail_or_mean_something_else():
    assert suggestion(krylov.power_iteration, A, preconditioner="ic") is None  # M is the mass
    assert suggestion(krylov.jacobi, A, b, precond="ic") is None
    assert suggestion(krylov.solve, A, b, method="lu", precond="ic") is None
    assert suggestion(krylov.solve, A, b, method="sor", precond="ic") is None
    assert suggestion(krylov.Solver(A).solve, b, atol=1e-6) is None
    assert "it takes A, b, M, x0" in message_of(krylov.cg, A, b, colour=1)


def test_solve_takes_side_for_any_iterative_method():
    for method in ("lsqr", "ssor"):
        np.testing.assert_allclose(krylov.solve(A, b, method=method, side="right").x, x, atol=1e-5)


def test_a_keyword_of_another_place_is_sent_there():
    assert "'gmres'" in message_of(krylov.solve, A, b, restart=5)
    assert "Solver.solve" in message_of(krylov.Solver, A, x0=x)


@pytest.mark.parametrize("name", [*METHODS, "solve"])
def test_a_positional_guess_names_the_solver_and_x0(name):
    assert re.match(rf"{name}\(\).* keyword: x0=", message_of(getattr(krylov, name), A, b, x))
    assert message_of(getattr(krylov, name), A).startswith(f"{name}() missing")


def test_errors_from_the_users_code_and_from_compat_are_left_alone():
    assert "<lambda>() takes 0" in message_of(krylov.cg, A, b, callback=lambda: None)
    assert message_of(compat.cg, A, b, tol=1) == "cg() got an unexpected keyword argument 'tol'"


@pytest.mark.parametrize("solve", [krylov.cg, krylov.gmres, krylov.solve])
def test_a_builder_is_the_same_as_its_name(solve):
    by_name, built = solve(A, b, M="ic"), solve(A, b, M=precond.ic)
    assert np.array_equal(built.x, by_name.x)
    assert built.method == by_name.method
    fuller = solve(A, b, M=partial(precond.ic, level=3))
    assert fuller.iterations < built.iterations
    for builder in (decomp.lu, decomp.cholesky, partial(krylov.inverse, method="lu")):
        exact = solve(A, b, M=builder)
        assert exact.iterations == 1
        np.testing.assert_allclose(exact.x, x, atol=1e-10)


def test_a_function_of_a_vector_is_applied_whatever_its_parameter_is_called():
    factor = decomp.lu(A)

    def ic(A):
        return factor.solve(A)

    for M in (ic, partial(ic), factor.solve, partial(decomp.Factorization.solve, factor)):
        assert krylov.cg(A, b, M=M).iterations == 1


def test_a_builder_follows_an_update_and_an_adjoint():
    B = gallery.convection_diffusion((8, 8))
    solver = krylov.Solver(A, method="gmres", M=decomp.lu, warm_start=False)
    solver.solve(b)
    solver.update(B).solve(b)
    assert solver.solve(b).iterations == 1
    inverse = krylov.inverse(B, method="gmres", M=precond.ilu, rtol=1e-12)
    np.testing.assert_allclose(inverse.H @ b, np.linalg.solve(B.toarray().T, b), atol=1e-9)


@pytest.mark.parametrize("builder", [precond.ic, partial(precond.ic, level=1), decomp.lu])
@pytest.mark.parametrize(
    "solve",
    [
        partial(krylov.lobpcg, which="SA"),
        partial(krylov.jacobi_davidson, which="SA"),
        partial(krylov.eigsh, sigma=0.0),
    ],
)
def test_eigensolvers_build_their_preconditioner(solve, builder):
    values = solve(A, 1, preconditioner=builder).values
    np.testing.assert_allclose(values, np.linalg.eigvalsh(A.toarray())[:1], rtol=1e-7)
