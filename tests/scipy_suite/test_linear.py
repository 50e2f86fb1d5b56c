"""SciPy's tests of its iterative solvers for linear systems and least squares."""

from tests.scipy_suite.area import Area

_NAMES = ("iterative", "gcrotmk", "lgmres", "minres", "lsqr", "lsmr")

LINEAR = Area(
    modules=[f"scipy.sparse.linalg._isolve.tests.test_{name}" for name in _NAMES],
    functions=[
        *("bicg", "bicgstab", "cg", "cgs", "gcrotmk", "gmres"),
        *("lgmres", "lsmr", "lsqr", "minres", "qmr", "tfqmr"),
    ],
    exceptions={
        r"test_maxiter\[(?!poisson2d)(.*-gcrotmk|(rand|sym|nonsym).*-lgmres)\]": (
            "demands info == 1 although one outer iteration solves these small systems; SciPy "
            "stops without looking at the residual"
        ),
        r"test_convergence\[sym-nonpd-(bicg|bicgstab|cgs|qmr|tfqmr)\]": (
            "demands a failure at a breakdown that a restart cures"
        ),
        r"test_show\[case(20|21)\]": (
            "demands that tfqmr fail on the well-conditioned 'nonsymposdef', where a restart "
            "cures its breakdown"
        ),
    },
)
