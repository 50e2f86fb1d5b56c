import numpy as np
import pytest
import scipy.sparse as sp

import krylov
from krylov.auto.traits import Traits
from krylov.operators import gallery
from krylov.study import spectrum
from krylov.study.facts import facts, sketch

P = gallery.poisson((9, 8), contrast=5.0)
MATRICES = {
    "positive definite": P,
    "negative definite": -P,
    "indefinite (": P - 3 * sp.eye_array(72),
    "positive semidefinite": gallery.poisson((9, 8), boundary="neumann"),
    "none": gallery.convection_diffusion((9, 8)),
    "rectangular": P[:, :40],
}


@pytest.mark.parametrize("dense", [0, np.inf])
@pytest.mark.parametrize("kind", MATRICES)
def test_estimates_agree_with_lapack(kind, dense, monkeypatch):
    monkeypatch.setattr(spectrum, "_DENSE", dense)
    A = krylov.as_operator(MATRICES[kind])
    found, values = spectrum.estimate_spectrum(Traits(A)), np.linalg.svdvals(A.toarray())
    assert found.singular_values[:2] == pytest.approx(values[[-1, 0]], 1e-2)
    if kind != "rectangular":
        values = np.linalg.eigvals(A.toarray())
        values = abs(values) if kind == "none" else values.real
        assert found.eigenvalues[:2] == pytest.approx([values.min(), values.max()], 1e-2)
        words = dict(facts(A))
        assert words["definiteness"].startswith(kind)
        assert ("singular" in words["condition"]) == ("semi" in kind)


@pytest.mark.parametrize("kind", ["positive definite", "indefinite (", "none"])
def test_without_a_factorization_no_more_is_claimed_than_is_known(kind, monkeypatch):
    monkeypatch.setattr(spectrum, "_DENSE", 0)
    monkeypatch.setattr(spectrum, "_FACTORING_SECONDS", -1)
    words = dict(facts(krylov.as_operator(MATRICES[kind])))
    claim, truth = float(words["condition"].split()[-4]), np.linalg.cond(MATRICES[kind].toarray())
    assert claim <= 1.01 * truth
    assert words["condition"].startswith("at least") or claim > 0.98 * truth
    assert words["definiteness"].startswith(("probably positive", "indefinite", "none"))


def test_the_sketch_shows_the_pattern():
    assert sketch(krylov.as_operator(np.triu(np.ones((2, 2))))).split("\n")[1:3] == ["|##|", "| #|"]
