"""The summary, plots and files of a plan, and its command. The plans are made up."""

import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from rich.console import Console
from typer.testing import CliRunner

from jaxdike import InputError, cli, report, study
from jaxdike.dike import Measure, Planning
from jaxdike.report import Inputs, _figures, check_folder, read_measures, result_files, write_files
from jaxdike.report._document import document
from jaxdike.study import Plan, Schedule, Work

WORKS = (
    Work("West", "raise", 0, {"crest_level": 0.981}, 6_508_800.0),
    Work("East", "raise", 0, {"crest_level": 0.686}, 10_610_000.0),
    Work("East", "screen", 0, {}, 900_000.0),
    Work("Town", "raise", 59, {"crest_level": 0.441}, 1_632_000.0),
)
CASE = """\
format = 1
name = "Dike"
water_level = { distribution = "gumbel", loc = 3.0, scale = 0.22 }
variables.crest_level = 4.6
[mechanisms.overflow]
"""


def made_up(works=WORKS, years=100, unit=1.0, damage=2e9, cov=0.01, **changes):
    t = np.arange(1, years + 1)
    saw = 2e-5 * np.exp(0.03 * ((t - 1) % 59))

    def figures(works, investment, risk, pf, sampled=True):
        error = cov if sampled else np.nan
        return {
            "measures": tuple(work._replace(cost=work.cost / unit) for work in works),
            "investment": investment / unit,
            "risk": risk / unit if damage else 0.0,
            "risk_cov": error,
            "annual_pf": pf,
            "annual_cov": np.full(years, error),
            "sampled": sampled,
        }

    money = [(15e6, 12e6, 3.0), (18e6, 7e6, 1.6), (23e6, 2.6e6, 0.6), (27e6, 1.2e6, 0.2)]
    fields = figures(works, 20e6 * bool(works), 4.768e6, saw) | {
        "name": "When to raise",
        "seed": 0,
        "years": t,
        "discount_rate": 0.03,
        "damage": damage,
        "target": 2e-4,
        "meets_target": True,
        "sections": dict.fromkeys(sorted({w.section for w in works or WORKS}), saw / 2),
        "gap": 0.0031,
        "do_nothing": Schedule(**figures((), 0.0, 416e6, np.minimum(1e-3 * 1.035**t, 1))),
        "equal_share": Schedule(**figures(works, 24e6, 4e6, np.roll(saw, 9) * 0.8, False)),
        "standard": 2e-4,
        "short": (),
        "money": tuple(Schedule(**figures(works, i, r, saw * k, False)) for i, r, k in money),
        "converged": True,
        "warnings": (),
    }
    return Plan(**fields | changes)


def many(sections=500, years=300):
    draw = np.random.default_rng(0).integers
    works = [
        Work(f"dijkvak {i:03}", f"kind {draw(8)}", int(y), {"berm_width": 12.5}, 1e5 * draw(1, 90))
        for i in range(sections)
        for y in {0, draw(years), draw(years)}
    ]
    return made_up(sorted(works, key=lambda work: work.year), years)


GIVEN = {"gap": None, "equal_share": None, "money": ()}
PLANS = {
    "usual": made_up(),
    "no damage": made_up(damage=None),
    "no target": made_up(target=None, meets_target=None),
    "no measures": made_up(()),
    "free": made_up((), damage=None, gap=0.0),
    "given": made_up(**GIVEN),
    "given, missed": made_up(target=1e-4, meets_target=False, **GIVEN),
    "missed": made_up(target=1e-4, meets_target=False, gap=None, short=("West",)),
    "unconfirmed": made_up(meets_target=False, **GIVEN),
    "one section": made_up(WORKS[:1], years=1),
    "large": many(),
    "exact, from 0": replace(made_up(cov=0.0, gap=0.0), years=np.arange(100)),
    "not converged": made_up(converged=False, annual_pf=np.full(100, np.nan), risk=np.nan),
    "never fails": made_up((), converged=False, meets_target=False, annual_pf=np.zeros(100)),
    "millions": made_up(unit=1e6),
}


def printed(plan):
    console = Console(file=io.StringIO(), width=80)
    report.print_plan(plan, console)
    return console.file.getvalue()


@pytest.mark.parametrize(
    ("name", "said", "unsaid"),
    [
        ("usual", "costs 24,768,000 = investment 20,000,000 + risk 4,768,000.", "NOT"),
        ("usual", "saves 391,232,000 (94.0%) over doing nothing, and saves ~3,232,000", "OPEN"),
        ("usual", "no plan is likely to be more than 0.4% cheaper", "--json"),
        ("usual", "Equal shares 4 ~28,000,000 24,000,000 ~4,000,000 ~9.12e-05", "nan"),
        ("no damage", "costs 20,000,000. It meets the target", "over doing nothing"),
        ("no damage", "Measures Investment Highest Pf", "Risk"),
        ("no target", "highest in year 59, at 1.14e-04", "target"),
        ("no measures", "is to do nothing", "over doing nothing"),
        ("free", "That costs 0.", "cheaper"),
        ("given", "The measures given cost", "qual shares"),
        ("given, missed", "NOT MEET the target of 1 in 10,000 a year", "NO PLAN"),
        ("missed", "NO PLAN WAS FOUND THAT MEETS THE TARGET", "over equal shares"),
        ("missed", "in 5 years, first in year 55", "cheaper"),
        ("unconfirmed", "It is OPEN whether", "NOT MEET"),
        ("one section", "one section, 1 year ", "ring"),
        ("large", "measures are in --json", "dijkvak"),
        ("exact, from 0", "highest in year 58", "c.o.v."),
        ("not converged", "NOT CONVERGED, do not rely on this", "It meets"),
        ("never fails", "It is OPEN whether", "NO PLAN"),
        ("millions", "costs 24.77 = investment 20.00 + risk 4.77.", "e+0"),
    ],
)
def test_the_summary(name, said, unsaid):
    lines = printed(PLANS[name]).splitlines()
    text = " ".join(" ".join(lines).split())
    assert said in text
    assert unsaid not in text
    assert len(lines) < 60


def test_less_money_without_measures_does_not_repeat_doing_nothing():
    plan = PLANS["usual"]
    idle = replace(plan.do_nothing, sampled=False)
    assert printed(replace(plan, money=(idle, *plan.money))) == printed(plan)


def test_a_plan_may_cost_more_than_doing_nothing():
    assert "costs 8,768,000 more than doing nothing" in printed(
        made_up(do_nothing=replace(PLANS["usual"].do_nothing, risk=16e6), **GIVEN)
    )


def test_the_years_of_a_long_plan_add_up():
    plan = PLANS["large"]
    summary = document(plan)
    costs = [float(row[-1].replace(",", "")) for row in summary.tables[0].rows]
    assert sum(costs) == sum(work.cost for work in plan.measures)
    assert summary.tables[0].rows[0][::2] == ("0", "500")
    assert len(summary.details[0].rows) == len(plan.measures)


@pytest.mark.parametrize("name", PLANS)
def test_every_plan_is_drawn(name):
    for show in ("probability", "measures", "money"):
        ax = Figure().subplots()
        assert report.plot_plan(PLANS[name], show, ax=ax) is ax
        ax.figure.draw_without_rendering()
        assert (ax.get_title("right") == "NOT CONVERGED") != PLANS[name].converged


def test_the_plots_show_the_figures():
    plan = PLANS["usual"]

    def drawn(plan, show):
        ax = report.plot_plan(plan, show, ax=Figure().subplots())
        return {line.get_label(): line.get_xydata() for line in ax.lines}, ax

    lines, _ = drawn(plan, "probability")
    assert list(lines) == ["this plan", "doing nothing", "equal shares", "target, 0.0002"]
    assert lines["this plan"].T.tolist() == [plan.years.tolist(), plan.annual_pf.tolist()]
    assert drawn(plan, "money")[0]["equal shares"].tolist() == [[24e6, 4e6]]
    assert drawn(PLANS["no damage"], "money")[0]["this plan"][0, 1] == plan.annual_pf.max()
    marks = drawn(PLANS["large"], "measures")[1].collections
    assert sum(len(kind.get_offsets()) for kind in marks) == len(PLANS["large"].measures)
    with pytest.raises(InputError, match="Did you mean 'measures'"):
        report.plot_plan(plan, "measure")
    with pytest.raises(InputError, match="Cannot plot a Schedule"):
        report.plot_plan(plan.do_nothing)


def asked(plan):
    return [{k: v for k, v in work._asdict().items() if k != "cost"} for work in plan.measures]


@pytest.mark.parametrize("name", PLANS)
def test_the_files_give_their_measures_back_and_may_be_replaced(name, tmp_path, monkeypatch):
    monkeypatch.setattr(_figures, "_draw", lambda plot: "")
    plan, files = PLANS[name], result_files(PLANS[name], "plan", warn=pytest.fail)
    write_files(tmp_path, files)
    check_folder(tmp_path, "plan")
    for file in ("plan.json", "plan.csv"):
        assert read_measures(tmp_path / file) == asked(plan)
    rows = list(csv.DictReader(io.StringIO(files["plan.csv"][1:])))
    assert {row["converged"] for row in rows} == {str(plan.converged).lower()}
    assert [int(row["year"]) for row in rows if row["kind"] == "year"] == plan.years.tolist()
    assert all(work.section in files["plan.html"] for work in plan.measures)


def test_odd_names_survive_the_csv(tmp_path):
    names = ["16-1", "007", "12", "=A1;+2", "'s-Gravendeel", 'a, "b"', "_$\\frac{$"]
    plan = made_up([Work(name, name, 3, {"x": -0.25}, 1.0) for name in names])
    write_files(tmp_path, result_files(plan, "plan", warn=pytest.fail))
    assert read_measures(tmp_path / "plan.csv") == asked(plan)


def test_a_csv_as_a_dutch_spreadsheet_saves_it(tmp_path):
    text = "section;name;year;adds_crest_level\r\nZuidé;raise;2;0,75\r\n;;;\r\nEast;screen;0\r\n"
    (tmp_path / "mine.csv").write_bytes(text.encode("cp1252"))
    assert read_measures(tmp_path / "mine.csv") == [
        {"section": "Zuidé", "name": "raise", "year": 2, "adds": {"crest_level": 0.75}},
        {"section": "East", "name": "screen", "year": 0, "adds": {}},
    ]


def test_a_column_may_be_spelt_as_in_the_case_file(tmp_path):
    (tmp_path / "mine.csv").write_text("section,name,year,adds.crest_level\nA,raise,5,0.8")
    assert read_measures(tmp_path / "mine.csv")[0]["adds"] == {"crest_level": 0.8}


HEAD = "kind,section,name,year,adds_x\n"
ENTRY = '{"measures": [{"section": "A", "name": "b", "year": 0, %s}]}'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column 'section'"),
        ("section,name\nA,b", "no column 'year'"),
        ("section,name,year,year\n", "two columns"),
        ("section,name,year,adds_x,adds.x\n", "two columns"),
        (HEAD + "measure,A,b,1.5,1", 'row 2: The year is "1.5"'),
        (HEAD + "measure,A,b,-1,1", "Give a whole number"),
        (HEAD + "\nmeasure,,b,1,1", "row 3: The section is missing"),
        (HEAD + "measure,A,b,1,50 cm", 'adds "50 cm" to x'),
        (HEAD + "measure,A,b,1,0,5", "a cell too many"),
        ("section,name,year,adds_x,converged,total,risk\nA,b,1,0,5,true,,", "a cell too many"),
        (HEAD + "mesure,A,b,1,1", "Did you mean 'measure'"),
        ('{"measures": [', "not valid JSON"),
        ('{"pf": 0.1}', 'no list of "measures"'),
        ("[3]", "measure 1: Found 3"),
        (ENTRY % '"add": {}', "Did you mean 'adds'"),
        (ENTRY % '"adds": 0.5', "adds is 0.5"),
        (ENTRY % '"adds": {"x": NaN}', "Give a number"),
    ],
)
def test_a_bad_file_of_measures_is_refused(tmp_path, text, message):
    (tmp_path / "mine").write_text(text)
    with pytest.raises(InputError, match=f"mine.*{message}"):
        read_measures(tmp_path / "mine")


def test_the_page_lists_the_measures_on_offer_briefly(tmp_path, monkeypatch):
    monkeypatch.setattr(_figures, "_draw", lambda plot: "")
    (tmp_path / "dike.toml").write_text(CASE)
    offers = [
        Measure(name="raise", adds={"crest_level": (0.2, 2.0)}, fixed_cost=1500.0, repeats=True),
        *(
            Measure(name=f"screen {i % 60}", sections=frozenset([f"s{i}"]), cost=1e6 + i)
            for i in range(600)
        ),
    ]
    planning = Planning(measures=tuple(offers), discount_rate=0.03, yearly_budget=5e6)
    case = replace(study.load_case(tmp_path / "dike.toml"), plan=planning)
    page = result_files(PLANS["usual"], "plan", Inputs(case, {}), pytest.fail)["plan.html"]
    for text in (
        "all sections</td><td>adds 0.2 to 2 to crest_level; may be repeated</td><td>1,500 per m",
        "<td>screen 0</td><td>10 sections</td><td></td><td>1,000,000 to 1,000,540</td>",
        "And 21 more",
        "At most 5,000,000 may be spent a year.",
    ):
        assert text in page


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command with a made-up answer, and gives what the study was asked too."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "_cache_compilations", lambda: None)
    monkeypatch.setattr(_figures, "_draw", lambda plot: "")
    (tmp_path / "dike.toml").write_text(CASE)

    def run(name, *arguments):
        options = {}

        def plan(case, **given):
            options.update(given)
            return PLANS[name]

        monkeypatch.setattr(study, "plan", plan, raising=False)
        line = ["plan", "dike.toml", *arguments]
        return CliRunner().invoke(cli._app, line, catch_exceptions=False), options

    return run


def test_the_command_prices_what_it_wrote(run, tmp_path):
    done, options = run("usual", "--json", "--out", "found", "--seed", "4")
    assert (done.exit_code, json.loads(done.stdout)["total"]) == (0, 24.768e6)
    assert (options["measures"], options["seed"], options["target_cov"]) == (None, 4, 0.02)
    done, options = run("given, missed", "--measures", "found/plan.csv", "--out", "priced")
    assert (done.exit_code, options["measures"]) == (0, asked(PLANS["usual"]))
    assert "<td>plan.csv</td>" in (tmp_path / "priced/plan.html").read_text("utf-8")
    for arguments, message in (
        (("found/plan.csv", "--out", "found"), "is an input"),
        (("nowhere.csv",), "Cannot read this file"),
    ):
        done, options = run("given", "--measures", *arguments)
        assert (done.exit_code, done.stdout, options) == (2, "", {})
        assert message in done.stderr


@pytest.mark.parametrize("name", ["missed", "not converged"])
def test_a_search_that_fails_has_status_3(run, name):
    done, _ = run(name)
    assert done.exit_code == 3
    assert "When to raise" in done.stdout
