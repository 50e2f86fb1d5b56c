"""Which of each client's tests call a solver, and which of those cannot pass on ours.

Modules that a version lacks are left out. Patterns are searched for in ``file::test[parameters]``.
"""

from dataclasses import dataclass, field


@dataclass
class Client:
    modules: dict[str, str]  # a module of tests: the pattern of those to run
    least: int  # with fewer tests that reach a solver, the selection has gone stale
    exceptions: dict[str, str] = field(default_factory=dict)  # pattern: why it cannot pass


_CENTRALITY = "networkx.algorithms.centrality.tests.test_"
_OPTIMIZE = "scipy.optimize.tests.test_"

CLIENTS = {
    "scikit-learn": Client(
        {
            "sklearn.cluster.tests.test_bicluster": "coclustering|checkerboard",
            "sklearn.cluster.tests.test_spectral": "",
            "sklearn.decomposition.tests.test_kernel_pca": "^(?!.*solvers_equivalence)",
            "sklearn.decomposition.tests.test_pca": r"^(?!.*test_pca_sparse\[).*arpack",
            "sklearn.decomposition.tests.test_truncated_svd": "",
            "sklearn.linear_model.tests.test_base": "sparse",
            "sklearn.linear_model.tests.test_ridge": "sparse_cg|lsqr",
            "sklearn.manifold.tests.test_isomap": "arpack",
            "sklearn.manifold.tests.test_locally_linear": "",
            "sklearn.manifold.tests.test_spectral_embedding": "",
        },
        least=200,
        exceptions={
            "test_locally_linear.py::test_singular_matrix": (
                "demands an error for a shift on an eigenvalue, whose null space we find"
            ),
        },
    ),
    "networkx": Client(
        {
            f"{_CENTRALITY}current_flow_betweenness_centrality": "",
            f"{_CENTRALITY}current_flow_betweenness_centrality_subset": "",
            f"{_CENTRALITY}current_flow_closeness": "",
            f"{_CENTRALITY}eigenvector_centrality": "",
            "networkx.algorithms.link_analysis.tests.test_hits": "",
            "networkx.drawing.tests.test_layout": "spectral|smoke",
            "networkx.generators.tests.test_expanders": "regular_expander",
            "networkx.linalg.tests.test_algebraic_connectivity": "",
            "networkx.linalg.tests.test_laplacian": "",
        },
        least=40,
        exceptions={
            "test_hits_not_convergent": "demands a failure of svds, which converges in the limit",
        },
    ),
    "scipy": Client(
        {
            f"{_OPTIMIZE}_remove_redundancy": "Sparse",
            f"{_OPTIMIZE}_root": "",
            f"{_OPTIMIZE}least_squares": "(?i)lsmr|sparse|sparsity|operator|solver|with_bounds",
            f"{_OPTIMIZE}linprog": "IPSparse::",
            f"{_OPTIMIZE}lsq_linear": "",
            f"{_OPTIMIZE}minimize_constrained": "^(?!.*test_list_of_problems)",
            f"{_OPTIMIZE}nonlin": "",
            "scipy.optimize._trustregion_constr.tests.test_projections": "",
            "scipy.optimize._trustregion_constr.tests.test_qp_subproblem": "",
            "scipy.integrate._ivp.tests.test_ivp": "sparse",
            "scipy.integrate.tests.test_bvp": "",
            "scipy.interpolate.tests.test_bsplines": "MakeND",
            "scipy.interpolate.tests.test_rgi": "^(?!.*nonscalar|.*_nd).*(cubic|solver)",
        },
        least=100,
        exceptions={
            "TestNonlin::test_problem_root": (
                "on F5 it rests on a breakdown of SciPy's cgs, which we cure; the true Newton "
                "step leads to a point where CGS diverges, SciPy's too"
            ),
            "TestMakeND::test_solver_err_not_converged": (
                "demands a failure from one cycle of gcrotmk, which meets the tolerance; SciPy "
                "stops without looking at the residual"
            ),
        },
    ),
    "qutip": Client(
        {
            "qutip.tests.core.data.test_linalg": "",
            "qutip.tests.core.test_eigenstates": "",
            "qutip.tests.core.data.test_norm": "TraceNorm",
            "qutip.tests.solver.test_steadystate": "",
            "qutip.tests.solver.test_countstat": "",
            "qutip.tests.solver.heom.test_bofin_solvers": "steady",
        },
        least=30,
        exceptions={
            r"test_qubit\[.*power-bicgstab": (
                "rests on a false success of SciPy's bicgstab: a relative residual of 0.02 where "
                "1e-10 is asked"
            ),
        },
    ),
    # FiPy's tests are the examples in its docstrings.
    "fipy": Client(
        {
            "fipy.terms.term": "",
            "fipy.terms.abstractDiffusionTerm": "",
            "fipy.terms.abstractConvectionTerm": "",
            "fipy.terms.binaryTerm": "",
            "fipy.terms.implicitSourceTerm": "",
            "fipy.terms.transientTerm": "",
            "fipy.terms.vanLeerConvectionTerm": "",
            "fipy.solvers.solver": "",
            "fipy.variables.cellVariable": "",
        },
        least=3,
    ),
}
