# Written by tools/write_stub.py from the methods' set-up functions. Edit those, and run it.

from collections.abc import Callable

from krylov.linear.define import PreconditionerPair, Side
from krylov.linear.monitor import Step
from krylov.linear.recycling import RecycledSpace
from krylov.linear.result import Result
from operators.types import MatrixLike, PreconditionerLike, VectorLike

__all__ = [
    "bicg",
    "bicgstab",
    "bicgstabl",
    "ce",
    "cg",
    "cgls",
    "cgne",
    "cgs",
    "chebyshev",
    "column_kaczmarz",
    "cr",
    "deflated_cg",
    "diom",
    "dqgmerr",
    "dqgmres",
    "fgmres",
    "fom",
    "gauss_seidel",
    "gcrodr",
    "gcrotmk",
    "gmerr",
    "gmres",
    "idrs",
    "jacobi",
    "kaczmarz",
    "lgmres",
    "lsmr",
    "lsqr",
    "minres",
    "pipelined_cg",
    "qme",
    "qmr",
    "richardson",
    "sor",
    "ssor",
    "symmlq",
    "tfqmr",
    "uzawa",
]

def bicg(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a general square system by biconjugate gradients.

    Each residual is orthogonal to a Krylov space of Aᴴ, which takes a product with the adjoints
    of A and M in each step. The residual is erratic; `qmr` smooths it. A breakdown is cured by
    restarting with a random shadow vector. Memory: 7 vectors, or 9 with M.
    """

def bicgstab(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a general square system by stabilized biconjugate gradients.

    Often the fastest unsymmetric method: two products a step, no adjoint and fixed memory. The
    residual can be erratic. A breakdown is cured by restarting with a random shadow vector.
    Memory: 7 vectors, or 9 with M.
    """

def bicgstabl(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    degree: int = 2,
    side: Side = "right",
) -> Result:
    """Solve a general square system by BiCGSTAB with a polynomial of higher degree.

    It succeeds where `bicgstab` stalls on eigenvalues near the imaginary axis, as with strong
    convection. A step takes two products, and after each `degree` steps the residual is minimized
    over as many directions. Memory: ``2·degree + 6`` vectors, or two more with M.

    Parameters
    ----------
    degree : int, optional
        The l of BiCGstab(l); 2 or 4 is usual, and above 8 rounding spoils it.
    """

def ce(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a Hermitian system, definite or not, by the conjugate error method.

    Step k minimizes the 2-norm of the error (with M, the norm of its inverse) over A times the
    k-th Krylov space, so the error never grows. The residual lags behind that of `minres`, which
    makes the method mainly of academic interest. Memory: 6 vectors, or 8 with M.
    """

def cg(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    indefinite: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a Hermitian definite system by conjugate gradients.

    The method of choice for such systems: each step takes one product, and minimizes the energy
    norm of the error. M must be Hermitian definite too. A negative definite A is fine; an
    indefinite one stops the solve, and `minres` is the cure. Memory: 5 vectors, x included.

    The columns of a 2-D `b` share one search space (block CG), which saves both steps and passes
    over A. They may be dependent or zero. That takes 9 vectors a column, or 10 with M.

    Parameters
    ----------
    indefinite : bool, optional
        Carry on if A or M proves indefinite. That often works, but erratically.
    """

def cgls(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    damp: float = 0.0,
) -> Result:
    """Minimize ``‖b - A·x‖`` by conjugate gradients on ``AᴴA·x = Aᴴ·b``, without forming AᴴA.

    The iterates are those of `lsqr`, with less vector work. From a zero start it finds the
    solution of least norm. Memory: 2 vectors of length m, and 5 of length n.
    """

def cgne(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Find the least x with ``A·x = b``, by conjugate gradients on ``A·Aᴴ·y = b``.

    For underdetermined systems; there must be a solution. Each step minimizes the 2-norm of the
    error. An M on the left, of shape (m, m), keeps the solution, and one on the right changes the
    norm that is least. Memory: 2 vectors of length m, and 5 of length n.
    """

def cgs(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a general square system by conjugate gradients squared.

    It applies the polynomial of `bicg` twice, with two products a step and no adjoint. That
    doubles the speed when all goes well, and squares the peaks when not; `bicgstab` is safer.
    Memory: 8 vectors, or 10 with M.
    """

def chebyshev(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    bounds: tuple[float, float] | None = None,
    side: Side = "right",
) -> Result:
    """Solve a Hermitian definite system by Chebyshev polynomials.

    With tight `bounds` it is nearly as fast as `cg`, and needs no inner product but for the
    stopping test. With `bounds` given, any M·A with its spectrum there will do. Memory: 5 vectors.

    Parameters
    ----------
    bounds : pair of float, optional
        The ends of the spectrum of M·A, of one sign. By default they come from 50 steps of
        Lanczos, which on a large problem overrate the end near zero, and so cost steps.
    """

def column_kaczmarz(
    A: MatrixLike,
    b: VectorLike,
    *,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    omega: float = 1.0,
    damp: float = 0.0,
) -> Result:
    """Minimize ``‖b - A·x‖`` over one unknown after another: coordinate descent.

    A step is one sweep over the columns, which is SOR on AᴴA. It converges for any matrix, but
    `lsmr` is much faster unless the columns are nearly orthogonal. Of several solutions it does
    not find the least. Memory: a copy of the entries, and 6 vectors.

    Parameters
    ----------
    omega : float, optional
        The relaxation factor, between 0 and 2.
    """

def cr(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a Hermitian system by conjugate residuals.

    Like `cg`, but each step minimizes the residual (in the norm of M, which must be Hermitian
    definite), so it falls smoothly. An indefinite A is allowed but can break the method down;
    `minres` has the same iterates and cannot. Memory: 6 vectors, or 7 with M.
    """

def deflated_cg(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    k: int = 16,
    recycle: RecycledSpace | None = None,
    side: Side = "right",
) -> Result:
    """Solve one of a sequence of Hermitian definite systems, learning from those before.

    It is `cg` with the k slowest eigenvectors of M·A taken out; solves refine them until they
    settle, and now and then after that. A step reads 2·k more vectors, so it saves time where A or
    M is costly or a few eigenvalues lie far below the rest, but not on a plain stencil.
    Memory: ``7·k + 15`` vectors.

    Parameters
    ----------
    k : int, optional
        How many vectors to recycle.
    recycle : RecycledSpace, optional
        Carries them from one call to the next.
    """

def diom(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    truncation: int = 10,
    restart: int | None = None,
    side: Side = "right",
) -> Result:
    """Solve a general square system by incomplete orthogonalization.

    It is `fom` with a short memory in place of restarts, and suits matrices that are nearly
    Hermitian; on others it may not converge. `dqgmres` is smoother at the same cost, so this is
    mainly of academic interest. Memory: ``2·truncation + 5`` vectors.

    Parameters
    ----------
    truncation : int, optional
        How many earlier vectors each new one is made orthogonal to.
    restart : int, optional
        Steps between restarts; by default there are none.
    """

def dqgmerr(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    truncation: int = 10,
    restart: int | None = 30,
    side: Side = "right",
) -> Result:
    """Solve a general square system by GMERR with a short memory.

    The directions are no longer orthogonal, so the error is minimized along each in turn, and
    never grows. That needs no pseudo-inverse of the basis. It converges more slowly than `gmerr`,
    and is of academic interest only. Memory: ``2·truncation + 8`` vectors.

    Parameters
    ----------
    truncation : int, optional
        How many earlier vectors each new one is made orthogonal to.
    restart : int, optional
        Steps between restarts; None for none.
    """

def dqgmres(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    truncation: int = 10,
    restart: int | None = None,
    side: Side = "right",
) -> Result:
    """Solve a general square system by GMRES with a short memory in place of restarts.

    It suits matrices that are nearly Hermitian, and is `minres` for one that is. On others it may
    stall. Memory: ``2·truncation + 5`` vectors.

    Parameters
    ----------
    truncation : int, optional
        How many earlier vectors each new one is made orthogonal to.
    restart : int, optional
        Steps between restarts; by default there are none.
    """

def fgmres(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    restart: int = 30,
    side: Side = "right",
) -> Result:
    """Solve a general square system by GMRES with a preconditioner that may vary.

    Use it when M, on the right, is not one fixed linear map: an inner iteration, or a solve in
    lower precision. Memory: ``2·restart + 4`` vectors.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts.
    """

def fom(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    restart: int = 30,
    side: Side = "right",
) -> Result:
    """Solve a general square system by the full orthogonalization method.

    Each residual is orthogonal to the Krylov space, as in `cg`; a step where no such iterate
    exists takes that of `gmres`. The cost is the same as there and the residual never smaller,
    so it is mainly of academic interest. Memory: ``restart + 4`` vectors.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts.
    """

def gauss_seidel(
    A: MatrixLike,
    b: VectorLike,
    *,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    omega: float = 1.0,
    block_size: int = 1,
) -> Result:
    """Solve a square system by correcting one unknown after another.

    It converges if A is Hermitian definite or diagonally dominant, often twice as fast as
    `jacobi`. It is for teaching and smoothing. Memory: a triangle of A, and 7 vectors.

    Parameters
    ----------
    omega : float, optional
        Damps the correction of each whole sweep; `sor` relaxes each unknown instead.
    block_size : int, optional
        Solve exactly for this many consecutive unknowns at a time.
    """

def gcrodr(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    restart: int = 30,
    k: int = 16,
    recycle: RecycledSpace | None = None,
    side: Side = "right",
) -> Result:
    """Solve one of a sequence of general square systems, learning from those before.

    It is GMRES with the k slowest eigenvectors of the preconditioned matrix taken out; each cycle
    refines them. That also helps a single solve on which restarts stall. Memory:
    ``restart + 3·k + 5`` vectors.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts; more while there are no recycled vectors.
    k : int, optional
        How many vectors to recycle.
    recycle : RecycledSpace, optional
        Carries them from one call to the next.
    """

def gcrotmk(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    restart: int = 20,
    k: int | None = None,
    truncate: str = "oldest",
    recycle: RecycledSpace | None = None,
    side: Side = "right",
) -> Result:
    """Solve a general square system by GMRES nested in a truncated outer iteration.

    Each cycle stays orthogonal to the corrections of the last k, so it converges almost like
    unrestarted `gmres`. Try it where restarts stall. A right M may vary. Memory:
    ``restart + 2·k + 5`` vectors, and ``restart + k`` more with M.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts; more while fewer than k corrections are kept.
    k : int, optional
        How many corrections to keep; `restart` by default.
    truncate : {"oldest", "smallest"}, optional
        Which to give up: the oldest, or the combination that helped the last cycle least.
    recycle : RecycledSpace, optional
        Carries them from one call to the next.
    """

def gmerr(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    restart: int = 30,
    side: Side = "right",
) -> Result:
    """Solve a general square system by the generalized minimal error method.

    Each step minimizes the 2-norm of the error over Aᴴ times the Krylov space of Aᴴ, at the cost
    of a product with each of A and Aᴴ. Unless A is nearly normal it converges slowly, so it is of
    academic interest only. Memory: ``2·restart + 8`` vectors.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts.
    """

def gmres(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    restart: int = 30,
    side: Side = "right",
) -> Result:
    """Solve a general square system by the generalized minimal residual method.

    The safe choice for unsymmetric systems: the residual never grows, and nothing breaks down
    unless A is singular. A short `restart` can stall. Memory: ``restart + 4`` vectors, or two
    more with M. The columns of a 2-D `b` share each pass over A, and each has a basis of its own.

    Parameters
    ----------
    restart : int, optional
        Steps between restarts.
    """

def idrs(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    s: int = 4,
    seed: int = 0,
    side: Side = "right",
) -> Result:
    """Solve a general square system by induced dimension reduction.

    A step takes one product and no adjoint. With s = 1 it is like `bicgstab`, and as s grows it
    nears unrestarted `gmres`, in fixed memory. It is strong on indefinite problems such as
    Helmholtz's. Memory: ``3·s + 5`` vectors, or two more with M.

    Parameters
    ----------
    s : int, optional
        The number of shadow vectors.
    seed : int, optional
        They are random, and this fixes them.
    """

def jacobi(
    A: MatrixLike,
    b: VectorLike,
    *,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    omega: float = 1.0,
    block_size: int = 1,
) -> Result:
    """Solve a square system by correcting all unknowns at once, each from its own equation.

    It converges if A is diagonally dominant, and slowly unless strongly so. It is for teaching and
    smoothing; `precond.jacobi` is the preconditioner. Memory: ``5 + block_size`` vectors.

    Parameters
    ----------
    omega : float, optional
        The damping.
    block_size : int, optional
        Solve exactly for this many consecutive unknowns at a time.
    """

def kaczmarz(
    A: MatrixLike,
    b: VectorLike,
    *,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    omega: float = 1.0,
) -> Result:
    """Find the least x with ``A·x = b``, by projecting onto one equation after another.

    A step is one sweep over the rows, which is SOR on ``A·Aᴴ``. It converges for any matrix if
    there is a solution, and fast when there are many more rows than columns, as in tomography;
    otherwise `cgne` is much faster. Memory: a copy of the entries, and 7 vectors.

    Parameters
    ----------
    omega : float, optional
        The relaxation factor, between 0 and 2.
    """

def lgmres(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    restart: int = 30,
    k: int = 3,
    recycle: RecycledSpace | None = None,
    prepend: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a general square system by GMRES that remembers its last corrections.

    Restarted GMRES tends to zigzag; searching along the corrections of the last k cycles as well
    cures that at little cost. Each counts as a step, but takes no product. A right M may vary.
    Memory: ``restart + 3·k + 4`` vectors, and ``restart + k`` more with M.

    Parameters
    ----------
    restart : int, optional
        Products between restarts.
    k : int, optional
        How many corrections to keep.
    recycle : RecycledSpace, optional
        Carries them from one call to the next.
    prepend : bool, optional
        Search along them first, and not last.
    """

def lsmr(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    damp: float = 0.0,
) -> Result:
    """Minimize ``‖b - A·x‖`` for a matrix of any shape and rank, by LSMR.

    The first choice for least squares. It searches the space of `lsqr` at the same cost, but
    minimizes ``‖Aᴴ·r‖``, so that both this and ``‖r‖`` fall at each step. From a zero start it
    finds the solution of least norm. Memory: 2 vectors of length m, and 7 of length n.
    """

def lsqr(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    damp: float = 0.0,
) -> Result:
    """Minimize ``‖b - A·x‖`` for a matrix of any shape and rank, by LSQR.

    Each step takes a product with each of A and Aᴴ, and minimizes the residual over a Krylov space
    of AᴴA. From a zero start it finds the solution of least norm. `lsmr` can often stop sooner.
    Memory: 2 vectors of length m, and 6 of length n.
    """

def minres(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a Hermitian system, definite or not, by the minimal residual method.

    The method of choice for indefinite systems such as saddle points. Each step takes one
    product, and minimizes the residual (in the norm of M, which must be Hermitian definite).
    A singular system is solved if it has a solution. Memory: 7 vectors, or 10 with M.
    """

def pipelined_cg(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a Hermitian definite system by conjugate gradients with one reduction a step.

    The iterates are those of `cg`, but all inner products of a step are summed in one
    non-blocking reduction, while A and M are applied. That pays on many MPI ranks only: there is
    twice the vector work, and more rounding error. Memory: 8 vectors, or 11 with M.
    """

def qme(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a general square system by the quasi-minimal error method.

    It is to `ce` as `qmr` is to `minres`. Of all x whose residual is orthogonal to a Krylov space
    of Aᴴ, it takes the one with the least coordinates in the dual basis, so no pseudo-inverse is
    needed. It costs what `qmr` does and lags behind it, so it is of academic interest only.
    Memory: 9 vectors, or 11 with M.
    """

def qmr(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a general square system by the quasi-minimal residual method.

    It converges almost as smoothly as unrestarted GMRES in fixed memory, at the price of a
    product with the adjoints of A and M in each step. A breakdown is cured by restarting with
    a random shadow vector. Memory: 9 vectors, or 11 with M.
    """

def richardson(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    omega: complex | None = None,
    side: Side = "right",
) -> Result:
    """Solve a square system by repeating ``x += omega·M·(b - A·x)``.

    With a strong M this is iterative refinement, or multigrid by itself. It converges only if all
    eigenvalues of omega·M·A lie within 1 of 1, and a Krylov method with the same M is faster.
    Memory: 5 vectors.

    Parameters
    ----------
    omega : number, optional
        The damping. By default 1 with M, and without it, chosen from 20 steps of Arnoldi.
    """

def sor(
    A: MatrixLike,
    b: VectorLike,
    *,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    omega: float | None = None,
    block_size: int = 1,
) -> Result:
    """Solve a square system by Gauss-Seidel sweeps that overshoot by a factor `omega`.

    It converges for any Hermitian definite A, and with the best `omega` on a grid problem it takes
    about the square root of the steps of `gauss_seidel`. Memory: a triangle of A, and 7 vectors.

    Parameters
    ----------
    omega : float, optional
        Between 0 and 2. By default Young's optimum for a Hermitian definite A, from 50 steps of
        Lanczos, and 1 for any other.
    block_size : int, optional
        Solve exactly for this many consecutive unknowns at a time.
    """

def ssor(
    A: MatrixLike,
    b: VectorLike,
    *,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    omega: float = 1.0,
    block_size: int = 1,
) -> Result:
    """Solve a square system by a forward and a backward sweep of `sor` in each step.

    It converges for any Hermitian definite A, and is less sensitive to `omega` than `sor`. It
    serves better as a preconditioner, `precond.ssor`. Memory: a copy of A, and 9 vectors.

    Parameters
    ----------
    omega : float, optional
        Between 0 and 2.
    block_size : int, optional
        Solve exactly for this many consecutive unknowns at a time.
    """

def symmlq(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a Hermitian system, definite or not, by the symmetric LQ method.

    It gives the iterates of `cg` by a route that is stable for an indefinite matrix too. Where
    that of `ce` has the smaller residual, it gives that. The system must have a solution, and M
    must be Hermitian definite. `minres` usually needs a few steps less. Memory: 6 vectors, or 8
    with M.
    """

def tfqmr(
    A: MatrixLike,
    b: VectorLike,
    *,
    M: PreconditionerLike | PreconditionerPair | None = None,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    side: Side = "right",
) -> Result:
    """Solve a general square system by the transpose-free quasi-minimal residual method.

    It smooths the half steps of `cgs`, so a step here takes one product, and no adjoint. A
    breakdown is cured by restarting with a random shadow vector. Memory: 10 vectors, or 12 with M.
    """

def uzawa(
    A: MatrixLike,
    b: VectorLike,
    *,
    x0: VectorLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    maxiter: int | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    split: int | None = None,
    inner: PreconditionerLike | None = None,
    schur: MatrixLike | None = None,
    omega: float | None = None,
) -> Result:
    """Solve a saddle-point system ``[[K, Bᴴ], [B, -C]]`` by Uzawa's iteration.

    A step solves with K for the first unknowns, and then moves the multipliers along the
    residual of the constraints. It converges for a definite K, and fast if the Schur complement
    ``B·K⁻¹·Bᴴ + C`` is well conditioned, as in Stokes flow. `minres` with a block diagonal M takes
    fewer steps. Memory: the factors of K, and 10 vectors.

    Parameters
    ----------
    split : int, optional
        The order of K. It is not needed if A is a 2x2 `Block`, or if C is zero.
    inner : operator, callable or str, optional
        Approximates the inverse of K, as M would. By default K is factored.
    schur : operator or callable, optional
        Approximates the inverse of the Schur complement.
    omega : float, optional
        The step for the multipliers; by default chosen from 20 steps of Arnoldi.
    """
