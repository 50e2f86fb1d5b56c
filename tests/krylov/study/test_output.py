import base64
import csv
import json
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

import krylov
from krylov.operators import gallery
from krylov.study.run import ProblemSummary

FIRST_FORMAT = Path(__file__).with_name("format_1.json")
NAMES = ['=HYPERLINK("x")', "_<script>alert(1)</script> & $\\frac{$ 行列\udcff\n"]
SHOWN = [NAMES[0], NAMES[1][:-2] + r"\udcff\n"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def study():
    def crash(A, b):
        raise ValueError("<img src=x> " + "and so on " * 9)

    methods = {"cg": "cg", "_$\\x$<b>": "gmres", " +1": crash, "nan": lambda A, b: b * np.inf}
    matrices = dict(zip(NAMES, [gallery.poisson((6, 6)), gallery.poisson((7, 5))], strict=True))
    return krylov.compare(matrices, methods=methods, preconditioners=[None], progress=False)


def test_csv_keeps_names_as_text_and_numbers_exact(study, tmp_path):
    study.to_csv(tmp_path / "s.csv")
    with open(tmp_path / "s.csv", newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert {row["problem"] for row in rows} == {"'" + SHOWN[0], SHOWN[1]}
    assert not [c for row in rows for c in row.values() if c.strip().startswith(tuple("=+-@"))]
    assert [float(row["seconds"]) for row in rows] == [run.seconds for run in study.runs]


def test_json_is_strict_and_loads_again(study, tmp_path):
    study.to_json(path := tmp_path / "s.json")
    assert json.loads(path.read_text(), parse_constant=pytest.fail)["format"] == 1
    again = krylov.Study.from_json(path)
    assert (str(again), again.problems) == (str(study), study.problems)
    for old, new in zip(study.runs, again.runs, strict=True):
        np.testing.assert_equal(vars(new), vars(old))


def test_the_first_format_still_loads():
    old = krylov.Study.from_json(FIRST_FORMAT)
    assert [(run.label, run.outcome) for run in old.runs] == [
        ("cg + jacobi", "converged"),
        ("cg", "converged"),
        ("broken", "error"),
    ]
    assert list(old.winner.trace.iterations) == [0, 1, 1]
    assert np.isnan(old.runs[-1].residual)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "format 2.*upgrade"),
        ('"format": 1', '"format": "1"', "not a saved study"),
        ('"runs"', '"walks"', "lacks 'runs'"),
        ('"name": "A"', '"name": "B"', "do not match"),
        ('"budget": 5.0', '"budget": NaN', "finite"),
        ("{", "", "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(old, new, cause, tmp_path):
    (path := tmp_path / "s.json").write_text(FIRST_FORMAT.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        krylov.Study.from_json(path)


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = set(), [], []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_the_report_stands_alone_and_keeps_names_as_text(study, tmp_path):
    study.to_html(tmp_path / "s.html")
    page = Page((tmp_path / "s.html").read_text("utf-8"))
    assert not page.tags & {"script", "link", "b"}
    assert {*SHOWN, study.winner.code} <= set(page.text)
    assert len(page.links) == 3
    for link in page.links:
        picture = base64.b64decode(link.removeprefix("data:image/svg+xml;base64,"))
        assert "_$\\x$<b>" in ElementTree.fromstring(picture).itertext()
    assert not plt.get_fignums()
    notebook = Page(study._repr_html_())
    assert not notebook.tags & {"script", "img"}
    assert set(SHOWN) <= set(notebook.text)


def test_the_panels_show_the_traces(study):
    figure = study.plot(SHOWN[0], top=1)
    run = study.runs[0]
    assert len(figure.axes) == 6
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_xdata()[1:], run.trace.matvecs)
    np.testing.assert_allclose(figure.axes[3].lines[0].get_ydata()[1:], run.trace.error, atol=1e-17)
    with pytest.raises(ValueError, match="problem must be one of"):
        study.plot()


def test_profiles_follow_their_definition():
    times = {"a": [1, 8, None], "b": [2, 2, 3], "c": [None, 1, None]}
    runs = [
        krylov.Run(
            problem=str(j),
            method=label,
            preconditioner=None,
            outcome="converged" if time else "stagnation",
            solve_seconds=time or 0.01,
            code=label,
        )
        for label, row in times.items()
        for j, time in enumerate(row)
    ]
    study = krylov.Study([ProblemSummary(str(j), "", 1e-8, "") for j in range(4)], runs, 1, "")
    inf = np.inf
    expected = {"a": [1, 8, inf, inf], "b": [2, 2, 1, inf], "c": [inf, 1, inf, inf]}
    np.testing.assert_equal(study.profile(), {k: np.array(v) for k, v in expected.items()})
    assert study.winner.label == "b"
    curve = study.plot_profile().axes[0].lines[0]
    assert dict(curve.get_xydata()[:-1]) == {1: 0.25, 2: 0.75}


@pytest.mark.parametrize("shape", [(25,), (25, 2)])
def test_a_result_plots_its_history(shape):
    result = krylov.cg(gallery.poisson((5, 5)), np.random.default_rng(0).random(shape))
    lines = result.plot().axes[0].lines
    drawn = np.transpose([line.get_ydata() for line in lines]).reshape(result.history.shape)
    np.testing.assert_allclose(drawn, result.history / result.rhs_norm, atol=1e-17)


def test_a_missing_matplotlib_names_the_extra(study, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    result = krylov.cg([[1.0]], [1.0])
    for draw in (study.plot_profile, result.plot, lambda: study.to_html(tmp_path / "s.html")):
        with pytest.raises(ImportError, match=r"krylov-solvers\[plot\]"):
            draw()
    assert not list(tmp_path.iterdir())


def test_a_study_with_nothing_to_run_still_reports(tmp_path):
    empty = krylov.compare(np.ones((3, 2)), methods="cg", progress=False)
    empty.to_html(tmp_path / "s.html")
    assert "cg needs a square matrix" in (tmp_path / "s.html").read_text("utf-8")
