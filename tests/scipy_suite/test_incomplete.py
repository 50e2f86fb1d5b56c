from tests.scipy_suite.area import Area

INCOMPLETE = Area(
    modules=["scipy.sparse.linalg._dsolve.tests.test_linsolve"],
    functions=["spilu"],
    select="spilu|test_bad_inputs|test_superlu_dlamch|test_threads_parallel",
    exceptions={
        "test_bad_inputs": "expects a TypeError for a complex b on real factors, which we solve",
    },
)
