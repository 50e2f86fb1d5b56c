"""Small files, and the matrices that they hold."""

import io
import tarfile

import numpy as np
import scipy.sparse as sp

MATRIX = np.array([[4, -1.5, 0], [-1.5, 250, 0.03], [0, 0.03, 6]])
RIGHT_SIDE = np.array([1, -2, 3.5])

MARKET = """\
%%MatrixMarket matrix coordinate real symmetric
% a beam
3 3 5
1 1 4.0e+00
2 1 -1.5e+00
2 2 2.5e+02
3 2 3.0e-02
3 3 6.0e+00
"""
MARKET_VECTOR = "%%MatrixMarket matrix array real general\n3 1\n1\n-2\n3.5\n"
BOEING = """\
a beam                                                                  BEAM
             7             1             1             2             3
RSA                        3             3             5             0
(16I5)          (26I1)          (3E9.3)             (1P,3D10.3)
FGX                        1             0
    1    3    5    6
12233
0.400E+01-.150E+010.250E+03
0.300E-010.600E+01
 1.000D 00-2.000D+00 3.500D+00
 0.000D+00 0.000D+00 1.000D+00
 7.000D+00 8.000D+00 9.000-100
"""


def dense(A):
    return A.toarray() if sp.issparse(A) else A


def written(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


def tar(members, mode="w:gz"):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode=mode) as archive:
        for name, text in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    return stream.getvalue()
