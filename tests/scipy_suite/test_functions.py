"""SciPy's tests of its functions of a matrix times vectors."""

import pytest

from tests.scipy_suite.area import Area

FUNCTIONS = Area(
    modules=[
        f"scipy.sparse.linalg.tests.test_{name}"
        for name in ("expm_multiply", "funm_multiply_krylov")
    ],
    functions=["expm_multiply", "funm_multiply_krylov"],
    select=r"^(?!.*(theta|p_max|onenormest|scaled_expm|status))",  # those call SciPy's insides
)


@pytest.fixture
def num_parallel_threads():
    """SciPy's own conftest provides this."""
    return 1
