"""The Floquet bands of a periodic Sturm-Liouville problem.

    -(p(x) y')' + q(x) y = λ r(x) y,    y(x + 1) = exp(iφ) y(x)

Run as ``python examples/periodic_bands.py [plot.png]``; without a path the plot is shown.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from krylov import decomp, operators

N, BANDS = 400, 5


def stiffness(x: np.ndarray) -> np.ndarray:
    """p(x): a composite whose middle layer is four times as stiff."""
    return np.where(np.abs(x - 0.5) < 0.2, 4.0, 1.0)


x = np.arange(N) / N
potential, density = 20 * (1 + np.cos(2 * np.pi * x)), 1 + 0.3 * np.sin(2 * np.pi * x)

# Central differences, with p taken between the nodes. Scaling y by √r keeps the matrix symmetric.
flux = stiffness(x + 0.5 / N) * N**2
A = operators.Periodic(
    (flux + np.roll(flux, 1) + potential) / density,
    -flux / np.sqrt(density * np.roll(density, -1)),
)

phases = np.linspace(-np.pi, np.pi, 101)
bands = decomp.floquet_bands(A, phases).values[:, :BANDS]
bottoms, tops = bands.min(axis=0), bands.max(axis=0)
for number, (bottom, top) in enumerate(zip(bottoms, tops, strict=True), start=1):
    print(f"band {number}: {bottom:8.3f} to {top:8.3f}")

figure, axes = plt.subplots(figsize=(5.5, 5), layout="constrained")
axes.plot(phases, bands, color="tab:blue")
gaps = [axes.axhspan(*gap, color="0.88") for gap in zip(tops[:-1], bottoms[1:], strict=True)]
figure.legend(gaps[:1], ["gap: no wave travels"], loc="outside lower center", frameon=False)
axes.set(xlabel="Floquet phase φ", ylabel="eigenvalue λ", xlim=(-np.pi, np.pi), ylim=(0, None))
axes.set_xticks([-np.pi, 0, np.pi], ["−π", "0", "π"])
axes.set_title("Bands of a layered medium")
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=120)
else:
    plt.show()
