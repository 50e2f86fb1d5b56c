"""SciPy's tests of eigsh, eigs, lobpcg and svds."""

import pytest

from tests.scipy_suite.area import Area

_HOME = "scipy.sparse.linalg._eigen"
_CONVERGES = "it expects a failure, and ours converges within the limit"


@pytest.fixture
def num_parallel_threads():
    """SciPy's own conftest supplies this."""
    return 1


ARPACK = Area(
    modules=[f"{_HOME}.arpack.tests.test_arpack"],
    functions=["eigsh", "eigs"],
    exceptions={
        "test_standard_nonsymmetric_no_convergence": _CONVERGES,
    },
)
LOBPCG = Area(
    modules=[f"{_HOME}.lobpcg.tests.test_lobpcg"],
    functions=["lobpcg", "eigsh"],
    exceptions={
        "test_failure_to_run_iterations_nonsymmetric": "it expects SciPy's own breakdown",
        "test_inplace_warning": "it expects a warning about SciPy's own work arrays",
    },
    select="^(?!.*test_b_orthonormalize)",  # that calls only a private function of SciPy's
)
SVDS = Area(
    modules=[f"{_HOME}.tests.test_svds"],
    functions=["svds"],
    exceptions={"LOBPCG::test_svd_maxiter": _CONVERGES},
)
