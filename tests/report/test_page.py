"""The page and the CSV of each kind of answer. Most answers are made up, so nothing compiles."""

import base64
import csv
import hashlib
import io
import json
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from jaxdike import Fragility, Lifetime, cli, report
from jaxdike.design import CrossSection
from jaxdike.design._candidate import Candidate, RingCandidate
from jaxdike.design._grid import DesignGrid
from jaxdike.design.optimiser._optimum import Optimum
from jaxdike.design.optimiser._optimum import Path as Steps
from jaxdike.deterioration._lifetime_result import SampledFragility
from jaxdike.dike._task import Range, Task
from jaxdike.failure._breakdown import RingPart, ScenarioPart
from jaxdike.report import _figures, _files
from jaxdike.report._csv import _cell
from jaxdike.report._document import document
from jaxdike.report._files import check_folder, result_files, write_files
from jaxdike.report.documents import _ring
from jaxdike.study import RingAssessment
from jaxdike.study._design_result import Design, RingDesign
from jaxdike.study._outlook import RingOutlook

NAME = '=1+1 "><script>x</script> [red]\x1b[2J'
SECTIONS = ["_$\\frac{$", "北堤 <b>", "@SUM(A1)"]
TASK = Task(target=1e-3, ranges={"height": Range(3, 5, 1)}, fill=1.0, land=1.0)
SHAPE = CrossSection(height=4.0, inner_slope=0.3)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    @property
    def labels(self):
        images = (base64.b64decode(link.partition(",")[2]) for link in self.links)
        return "".join(text for svg in images for text in ElementTree.fromstring(svg).itertext())


def table(text):
    return list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))


def ring(converged=True, names=SECTIONS):
    sections = tuple(
        RingPart(name, i * 1e-4, 0.01, i * 5e-5, 0.02, 100.0, {"piping": (i * 1e-4, 0.01)})
        for i, name in enumerate(names)
    )
    return RingAssessment(
        **dict.fromkeys(("spacing_error", "form", "form_flag", "directional")),
        **{"name": NAME, "seed": 77, "pf": 2.5e-4, "cov": 0.01, "samples": 1000, "shared": ()},
        **{"dependent": 2e-4, "independent": 3e-4, "converged": converged},
        sections=sections,
        mechanisms=(RingPart("piping", 2.5e-4, 0.01, 2.5e-4, 0.01),),
        warnings=("Mind <i>this</i>.",),
    )


def ring_design(converged):
    found = RingCandidate(
        **{"shapes": (SHAPE,) * 3, "costs": (10.0,) * 3, "active_bounds": ({},) * 3},
        **{"assessment": ring(converged), "meets_target": True, "settled": converged},
    )
    return RingDesign(
        **{"name": NAME, "seed": 77, "task": TASK, "analyses": 5, "input_warnings": ()},
        **{"optimum": found, "equal_share": found},
    )


def design(converged, slopes=(0.2, 0.3, 0.4)):
    axes = {"height": np.arange(3.0, 6.0), "inner_slope": np.array(slopes)}
    height, slope = np.meshgrid(*axes.values(), indexing="ij")
    pf = 10 ** (10 * slope - 2 * height + 2)
    steps = Steps({"height": np.array([5, 4]), "inner_slope": np.array([0.2, 0.3])}, None, None)
    best = Candidate(
        section=SHAPE, cost=40.0, pf=2.5e-4, parts={"piping": 2.5e-4}, cov=0.01, meets_target=True
    )
    return Design(
        **dict.fromkeys(("length", "cost_of_safety", "risk_optimum", "risk_search")),
        **{"name": NAME, "seed": 77, "task": TASK, "analyses": 5, "input_warnings": ()},
        **{"cheapest": (best,), "optimum": best, "semi_probabilistic": None, "ratios": {}},
        grid=DesignGrid(axes, height / slope, pf, {}, pf > 2e-6),
        search=Optimum({}, 40.0, 3.5, None, converged, True, 1.0, {}, 5, (), (steps,)),
    )


def lifetime(converged):
    pf, cov = np.array([0, 1e-4, 2.5e-4]), np.array([np.inf, 0.01, 0.01])
    shares = dict.fromkeys(SECTIONS, np.full(3, 0.4))
    result = Lifetime(
        *(np.arange(1, 4), pf, pf.cumsum(), pf.cumsum(), cov, cov, cov, 0 * pf),
        *(np.array([True, converged, True]), converged, (), 1000, shares, (), {}, None, None),
    )
    return RingOutlook(
        **{"name": NAME, "seed": 77, "threshold": 2e-4, "paths": None, "input_warnings": ()},
        **{"result": result, "shares": shares},
    )


@pytest.mark.parametrize("converged", [True, False])
@pytest.mark.parametrize("make", [ring, ring_design, design, lifetime])
def test_the_verdict_comes_first_and_names_stay_text(make, converged, tmp_path):
    files = result_files(make(converged), "run")
    write_files(tmp_path, files)
    check_folder(tmp_path, "run")  # A later run knows them as results.
    page = Page(files["run.html"])
    assert not page.tags & {"script", "b", "i", "link"}
    assert page.links and all(link.startswith("data:image/") for link in page.links)
    verdict = page.text[: page.text.index("Warnings")]
    assert '"><script>x</script>' in verdict and "2.50e-04" in verdict
    assert "seed 77" in page.text and "\x1b" not in files["run.html"] + files["run.csv"]
    assert ("NOT CONVERGED" in verdict, "NOT CONVERGED" in page.labels) == (not converged,) * 2
    assert make is design or all(name in page.labels for name in SECTIONS)

    rows = table(files["run.csv"])
    assert all(row["converged"] == "true" for row in rows) == converged
    assert 2.5e-4 in [float(row.get("pf") or row["annual_pf"]) for row in rows]
    assert not any(cell.startswith(("=", "@")) for row in rows for cell in (*row, *row.values()))


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, f"'{name}") for name in ("=A1", "+1", "-A1", "@x", " =A1", "16-1", "007", "1e3")),
        *((name, name) for name in ("North-east", "12", "2 days", -1.5)),
        ("\t=A1", "' =A1"),
        ("a;=A1", "a;'=A1"),
    ],
)
def test_a_spreadsheet_finds_no_formula_or_date_in_a_name(name, cell):
    assert _cell(name) == cell


def test_the_page_lists_the_sections_that_the_summary_leaves_out(monkeypatch):
    monkeypatch.setattr(_figures, "_draw", lambda plot: "")
    names = [f"km {i}." for i in range(30)]
    text = Page(result_files(ring(names=names), "run")["run.html"]).text
    assert all(name in text for name in names) and text.count("Mind <i>this</i>.") == 1


def test_answers_without_any_failure_are_drawn():
    life = lifetime(False)
    none = dict.fromkeys(("annual_pf", "cumulative_pf"), np.zeros(3))
    never = (SampledFragility([1.0, 2.0], [np.inf, np.inf], np.full(2, np.inf)),) * 3
    life = replace(life, threshold=None, result=replace(life.result, fragility=never, **none))
    for answer, count in ((life, 2), (replace(ring(False, ["a"]), pf=0.0), 1)):
        page = Page(result_files(answer, "run")["run.html"])
        assert page.labels.lower().count("no failure") == count


@pytest.mark.parametrize(
    ("pf", "rows"),
    [
        (
            [1e-5, 1e-4, 4e-4],
            [
                "In year 1 In year 3 Grows",
                "With everything 1.00e-05 +-1.0% 4.00e-04 +-1.0% 40 times",
                "Without traffic 1.00e-05 +-1.0% 1.00e-05 +-1.0% ? 1 times",
                "Without settling 1.00e-06 +-1.0% 4.00e-05 +-1.0% 40 times",
            ],
        ),
        ([4e-4, 1e-4, 1e-5], ["In year 1", "With everything 4.00e-04 +-1.0%"]),
        (
            [0, 1e-4, 4e-4],
            ["In year 1 In year 3 Grows", "With everything 0.00e+00 +-1.0% 4.00e-04 +-1.0% -"],
        ),
    ],
)
def test_the_causes_stand_beside_the_run_with_everything(pf, rows):
    life, pf = lifetime(True), np.array(pf)
    whole = replace(life.result, annual_pf=pf, annual_cov=np.full(3, 0.01))
    without = {
        "settling": replace(whole, annual_pf=pf / 10),
        "traffic": replace(whole, annual_pf=np.full(3, pf[0]), trusted=np.array([1, 1, 0], bool)),
    }
    causes = document(replace(life, result=replace(whole, without=without))).tables[2]
    found = [" ".join(row).strip() for row in (causes.headings, *causes.rows)]
    assert found[: len(rows)] == rows


def test_one_free_dimension_is_drawn_as_probability_against_cost():
    ax = report.plot_design(design(True, slopes=[0.3]), ax=Figure().subplots())
    np.testing.assert_allclose(ax.lines[0].get_xydata()[:2], [[10, 0.1], [40 / 3, 1e-3]])


def test_fragility_over_time_has_the_curve_of_each_year():
    curves = tuple(Fragility([1.0, 2.0], [beta, 0.0]) for beta in (3.0, 2.0, 1.0))
    life = replace(lifetime(True).result, fragility=curves)
    ax = report.plot_fragility_over_time(life, ax=Figure().subplots())
    drawn = {line.get_label(): line.get_ydata()[0] for line in ax.lines}
    assert drawn == pytest.approx({"year 1": 1.35e-3, "year 2": 0.02275, "year 3": 0.1587}, 1e-3)


@pytest.mark.parametrize(("module", "part"), [(_ring, "plot_ring"), (_files, "to_html")])
def test_a_plot_or_page_that_fails_costs_no_result(monkeypatch, module, part):
    monkeypatch.setattr(module, part, lambda *arguments, **options: 1 / 0)
    told = []
    files = result_files(ring(), "run", warn=told.append)
    assert json.loads(files["run.json"])["pf"] == float(table(files["run.csv"])[0]["pf"]) == 2.5e-4
    assert len(told) == 1 and "ZeroDivisionError" in told[0]
    assert "could not be" in files["run.html"]
    assert ("2.50e-04" in files["run.html"]) == (part == "plot_ring")


def test_the_command_reports_on_a_case_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "_cache_compilations", lambda: None)
    case = f"""format = 1  # </pre><script>
name = {json.dumps(NAME)}
water_level = {{ distribution = "normal", mean = 3.0, std = 0.4 }}
variables.crest_level = {{ distribution = "normal", mean = 4.5, std = 0.3 }}
mechanisms.overflow = {{}}
""".encode("utf-16")
    Path("dike.toml").write_bytes(case)
    run = CliRunner().invoke(cli._app, ["assess", "dike.toml", "--out", "."])
    assert (run.exit_code, run.stderr) == (0, "")
    assert "[red]" in run.stdout and "\x1b[2J" not in run.stdout
    row = table(Path("assess.csv").read_text(encoding="utf-8"))[0]
    assert float(row["beta"]) == pytest.approx(3.0, abs=0.02)
    page = Page(Path("assess.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags and "crest_level" in page.labels
    # 3.931 m is the level of 1 in 100 years: 3 + 2.326 * 0.4.
    for shown in (hashlib.sha256(case).hexdigest(), "# </pre>", "mean=4.5, std=0.3", "3.931"):
        assert shown in page.text


@pytest.mark.parametrize("observed", [False, True])
@pytest.mark.parametrize("weights", [(0.2, 0.2, 0.2), (0.1, 0.2, 0.3)])
def test_a_mean_of_scenario_weights_says_so(weights, observed):
    def scenarios(weight):
        pairs = (("Sand", weight), ("Clay", 1 - weight))
        return tuple(ScenarioPart(name, w, w, 1e-4, 0.01) for name, w in pairs)

    plain = ring()
    parts = [
        replace(s, scenarios=scenarios(w)) for s, w in zip(plain.sections, weights, strict=True)
    ]
    before = plain if observed else None
    answer = replace(plain, sections=tuple(parts), scenarios=scenarios(0.2), before=before)
    text, differ = Page(result_files(answer, "run")["run.html"]).text, len(set(weights)) > 1
    assert text.count("mean weight" + " before" * observed) == differ
    assert ("mean over the sections" in text) == differ
