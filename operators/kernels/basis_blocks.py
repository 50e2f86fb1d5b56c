"""Kernels that read a basis ``V`` once for several vectors, the rows of ``W``.

Four rows of each make a tile, whose 16 sums or weights stay in registers. A tile that overhangs
repeats its last row.
"""

from operators.kernels.basis import STRIP, combine_strip
from operators.runtime.jit import kernel, span
from operators.runtime.overloads import inner
from operators.runtime.threads import Parallel
from operators.types import Array


@kernel
def _four_from(first: int, count: int) -> tuple[int, int, int, int]:
    last = count - 1
    return first, min(first + 1, last), min(first + 2, last), min(first + 3, last)


@Parallel
@kernel
def project(start: int, stop: int, V: Array, W: Array, partial: Array) -> None:
    """Each strip's part of ``V[j]ᴴ·W[k]``, in entry (k, j) of its matrix in `partial`."""
    P = partial[start // STRIP]
    for j in range(0, len(V), 4):
        ja, jb, jc, jd = _four_from(j, len(V))
        a, b, c, d = V[ja], V[jb], V[jc], V[jd]
        for k in range(0, len(W), 4):
            kp, kq, kr, ks = _four_from(k, len(W))
            p, q, r, s = W[kp], W[kq], W[kr], W[ks]
            ap = bp = cp = dp = aq = bq = cq = dq = ar = br = cr = dr = as_ = bs = cs = ds = 0.0
            for i in span(start, stop):
                ap, bp = ap + inner(a[i], p[i]), bp + inner(b[i], p[i])
                cp, dp = cp + inner(c[i], p[i]), dp + inner(d[i], p[i])
                aq, bq = aq + inner(a[i], q[i]), bq + inner(b[i], q[i])
                cq, dq = cq + inner(c[i], q[i]), dq + inner(d[i], q[i])
                ar, br = ar + inner(a[i], r[i]), br + inner(b[i], r[i])
                cr, dr = cr + inner(c[i], r[i]), dr + inner(d[i], r[i])
                as_, bs = as_ + inner(a[i], s[i]), bs + inner(b[i], s[i])
                cs, ds = cs + inner(c[i], s[i]), ds + inner(d[i], s[i])
            P[kp, ja], P[kp, jb], P[kp, jc], P[kp, jd] = ap, bp, cp, dp
            P[kq, ja], P[kq, jb], P[kq, jc], P[kq, jd] = aq, bq, cq, dq
            P[kr, ja], P[kr, jb], P[kr, jc], P[kr, jd] = ar, br, cr, dr
            P[ks, ja], P[ks, jb], P[ks, jc], P[ks, jd] = as_, bs, cs, ds


_project = project.body


@kernel
def _weights(row: Array, first: int, count: int) -> tuple[complex, complex, complex, complex]:
    """Four entries of `row`, with zeros from `count` on."""
    a, b, c, d = _four_from(first, count)
    return row[a], row[b] * (b > a), row[c] * (c > b), row[d] * (d > c)


@kernel
def _substitute_four(start: int, stop: int, V: Array, count: int, S: Array) -> None:
    """`substitute` for the four rows after the first `count`."""
    p, q, r, s = V[count], V[count + 1], V[count + 2], V[count + 3]
    for j in range(0, count, 4):
        ja, jb, jc, jd = _four_from(j, count)
        a, b, c, d = V[ja], V[jb], V[jc], V[jd]
        pa, pb, pc, pd = _weights(S[0], j, count)
        qa, qb, qc, qd = _weights(S[1], j, count)
        ra, rb, rc, rd = _weights(S[2], j, count)
        sa, sb, sc, sd = _weights(S[3], j, count)
        for i in span(start, stop):
            ai, bi, ci, di = a[i], b[i], c[i], d[i]
            p[i] = p[i] - pa * ai - pb * bi - pc * ci - pd * di
            q[i] = q[i] - qa * ai - qb * bi - qc * ci - qd * di
            r[i] = r[i] - ra * ai - rb * bi - rc * ci - rd * di
            s[i] = s[i] - sa * ai - sb * bi - sc * ci - sd * di
    qp, rp, sp = S[1, count], S[2, count], S[3, count]
    rq, sq, sr = S[2, count + 1], S[3, count + 1], S[3, count + 2]
    pp, qq = 1 / S[0, count].real, 1 / S[1, count + 1].real
    rr, ss = 1 / S[2, count + 2].real, 1 / S[3, count + 3].real
    for i in span(start, stop):
        pi = pp * p[i]
        qi = qq * (q[i] - qp * pi)
        ri = rr * (r[i] - rp * pi - rq * qi)
        p[i], q[i], r[i], s[i] = pi, qi, ri, ss * (s[i] - sp * pi - sq * qi - sr * ri)


@Parallel
@kernel
def substitute(start: int, stop: int, V: Array, S: Array, partial: Array) -> None:
    """Replace the last rows of V, which are ``S·V`` for the new V, by forward substitution.

    Given room in `partial`, `project` them on V while the strip is in cache.
    """
    count, grouped = len(V) - len(S), len(S) - len(S) % 4
    for k in range(0, grouped, 4):
        _substitute_four(start, stop, V, count + k, S[k:])
    for k in range(grouped, len(S)):
        w, scale = V[count + k], 1 / S[k, count + k].real
        combine_strip(start, stop, V, S[k, : count + k], -1.0, w)
        for i in span(start, stop):
            w[i] *= scale
    if len(partial):
        _project(start, stop, V, V[count:], partial)
