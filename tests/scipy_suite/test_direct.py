from tests.scipy_suite.area import Area

DIRECT = Area(
    modules=[
        "scipy.sparse.linalg._dsolve.tests.test_linsolve",
        "scipy.sparse.csgraph.tests.test_reordering",
    ],
    functions=["spsolve", "splu", "factorized", "spsolve_triangular", "reverse_cuthill_mckee"],
    select=r"TestFactorized|TestLinsolve|TestSplu::(?!test_spilu)|TestSpsolveTriangular|cuthill",
    exceptions={
        "cast_to_complex_without_umfpack|TestSplu::test_bad_inputs": (
            "a real factor takes a complex right-hand side, so a wrong length is a ValueError"
        ),
        "test_lu_refcount": "perm_r and perm_c are plain arrays, not views into the factor",
        "test_graph_reverse_cuthill_mckee": (
            "the order starts from a pseudo-peripheral vertex, so it is not SciPy's own"
        ),
    },
)
