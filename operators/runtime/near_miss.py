"""Which keyword a user meant, by a typing error or by another library's word for it."""

import difflib
from collections.abc import Collection

# Our names, the likeliest first, and the words of SciPy, PETSc, SLEPc, MATLAB and others for them.
_WORDS = {
    "rtol drop_tol": "tol tolerance reltol relative_tolerance eps epsilon btol rcond cond",
    "atol": "atol abstol absolute_tolerance",
    "maxiter": "maxit maxits maxiters max_iterations itmax iter_lim niter nit iters iterations "
    "num_iterations max_steps steps max_matvecs",
    "preconditioner preconditioners M": "precond preconditioner preconditioners prec pre pc "
    "pc_type P Pl Pr M M1 M2 psolve",
    "M B": "mass mass_matrix B M",
    "x0 v0": "x0 xo v0 X guess initial_guess initial init x_init start start_vector initial_space",
    "b": "rhs right_hand_side",
    "A": "matrix mat operator op",
    "k": "nev nsv neig neigs n_eigenvalues num_eigenvalues howmany n_components outer_k",
    "sigma": "shift target",
    "which": "which_eigenpairs largest smallest",
    "ncv restart": "m inner_m krylovdim subspace_dimension restrt gmres_restart memory",
    "inverse": "OPinv Minv",
    "constraints": "Y deflation_space",
    "callback": "monitor cb",
    "progress": "verbose verbosity verbosity_level show disp display",
    "method methods solver": "method solver solvers algorithm alg type driver lapack_driver",
    "seed": "rng random_state random_seed",
    "ordering order": "permc_spec ordering order perm permutation reorder ordering_type",
    "vectors": "return_eigenvectors eigvals_only compute_uv eigenvectors",
    "index": "subset_by_index",
    "interval bounds": "subset_by_value range interval bounds",
    "trans": "transpose transposed adjoint",
    "drop_tol": "droptol drop_tolerance threshold",
    "level fill_factor": "levels fill fill_level level_of_fill lfil",
    "pivot_threshold": "diag_pivot_thresh thresh",
    "modified": "milu michol",
    "omega": "relaxation relax weight damping w",
    "damp": "damping regularization lambda_",
    "sweeps": "iterations its",
    "strength": "theta threshold strong_threshold",
    "coarse_size": "max_coarse",
    "near_null_space": "B near_nullspace rigid_body_modes",
    "null_space": "nullspace kernel",
    "block_size": "bs",
    "parts": "nparts blocks subdomains",
    "degree": "l ell",
    "recycle": "CU outer_v",
    "side": "pc_side",
    "out": "output",
    "path": "file filename fname",
    "axes": "ax",
}
_PETSC_PREFIXES = ("ksp_", "eps_", "svd_", "st_", "pc_factor_", "pc_")
_OF_EIGENPROBLEMS = {"v0", "sigma", "which", "interval", "B"}  # beside these, M is a mass matrix


def meant(word: str, names: Collection[str]) -> str | None:
    """The one of `names` that `word` most likely stands for, if any."""
    meanings = _meanings(names)
    if word in meanings:
        return meanings[word]
    plain: dict[str, str | None] = {_plain(other): name for other, name in meanings.items() if name}
    plain = dict.fromkeys(map(_plain, meanings)) | plain | {_plain(name): name for name in names}
    for prefix in ("", *_PETSC_PREFIXES):
        if (stem := _plain(word.removeprefix(prefix))) in plain:
            return plain[stem]
    close = difflib.get_close_matches(_plain(word), plain, n=3, cutoff=0.72)
    return next((plain[other] for other in close if plain[other]), None)


def _meanings(names: Collection[str]) -> dict[str, str | None]:
    """For each word in the table, its counterpart among `names`."""
    mass = not _OF_EIGENPROBLEMS.isdisjoint(names)
    meanings: dict[str, str | None] = {}
    for ours, theirs in _WORDS.items():
        fitting = [name for name in ours.split() if name in names]
        if "M" in fitting and mass != ours.startswith("M"):
            fitting.remove("M")
        for word in theirs.split():
            meanings[word] = meanings.get(word) or next(iter(fitting), None)
    # Of a single letter, the other case is the next best guess.
    for word in meanings:
        if len(word) == 1 and not meanings[word] and word.swapcase() in names:
            meanings[word] = word.swapcase()
    return meanings


def _plain(word: str) -> str:
    return word.replace("_", "").lower()
