"""Each kind of measure and limit, against closed forms and exhaustive searches."""

import itertools
import json

import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd
from jaxdike.design.plan._choices import Action, Axes, Choices
from jaxdike.design.plan._ledger import Ledger


@pytest.fixture
def load(tmp_path):
    def load(text):
        (path := tmp_path / "case.toml").write_text(text)
        return jd.study.load_case(path)

    return load


GIVEN = """format = 1
lifetime.years = 20
mechanisms.slide = { years = [0, 20], beta = [3.6, 2.6] }
[plan]
discount_rate = 0.05
damage = 1e8
[[plan.measures]]
name = "nails"
group = "wall"
curves.slide = { years = [0, 20], beta = [4.2, 3.2] }
cost = 2e5
[[plan.measures]]
name = "wall"
group = "wall"
curves.slide = { beta = 5.0 }
cost = 9e5
[[sections]]
name = "A"
[[sections]]
name = "B"
mechanisms.slide = { years = [0, 20], beta = [3.0, 2.4] }
"""


def every_plan(first, last):
    """Of one section: the spending by year, and the probability by year."""
    times = np.arange(1, 21)
    for nails, wall in itertools.product(range(21), repeat=2):
        if nails < wall or nails == 20:
            beta = np.where(times > nails, 4.2 - times / 20, first + (last - first) * times / 20)
            spending = 2e5 * (times - 1 == nails) + 9e5 * (times - 1 == wall)
            yield spending, special.ndtr(-np.where(times > wall, 5.0, beta))


@pytest.mark.parametrize(
    ("target", "yearly", "total"), [(1, 1e9, 1e9), (4e-4, 1e9, 1e9), (1, 2e5, 1e9), (1, 1e9, 3e5)]
)
def test_alternatives_are_timed_as_well_as_they_can_be(load, target, yearly, total):
    (a, p), (b, q) = (
        map(np.array, zip(*every_plan(*e), strict=True)) for e in [(3.6, 2.6), (3, 2.4)]
    )
    spending, pf = a[:, None] + b, 1 - (1 - p[:, None]) * (1 - q)
    totals = (spending + 1e8 * pf / 1.05) @ 1.05 ** -np.arange(20.0)
    allowed = (pf.max(-1) <= target) & (spending.max(-1) <= yearly) & (spending.sum(-1) <= total)
    limits = {"yearly_budget": yearly, "total_budget": total}
    keys = "".join(f"{key} = {value}\n" for key, value in limits.items() if value < 1e9)
    text = GIVEN.replace("[plan]\n", f"target = {target}\n" * (target < 1) + f"[plan]\n{keys}")
    plan = jd.study.plan(load(text))
    assert plan.total == pytest.approx(totals[allowed].min(), rel=1e-7)
    assert plan.meets_target is (True if target < 1 else None)
    assert plan.do_nothing.total == pytest.approx(totals[-1, -1], rel=1e-7)


def test_a_target_out_of_reach_is_said_to_be(load):
    plan = jd.study.plan(load(GIVEN.replace("[plan]", "target = 1e-7\n[plan]")))
    assert plan.meets_target is False and plan.gap is None and plan.short == ("A", "B")
    assert [(work.name, work.year) for work in plan.measures] == [("wall", 0)] * 2
    assert "The target is exceeded in 20 years" in plan.warnings[-1]


def test_a_stored_plan_is_priced_as_it_was(load):
    plan = jd.study.plan(ring := load(GIVEN))
    stored = json.loads(jd.report.to_json(plan))
    assert jd.study.plan(ring, measures=stored["measures"]).total == pytest.approx(stored["total"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"section": "C"}, "no section"),
        ({"name": "nail"}, "cannot have 'nail'"),
        ({"year": 20}, "Give 0 to 19"),
        ({"year": 1.5}, "Give 0 to 19"),
        ({"adds": {"height": 1.0}}, "does not add"),
        ({"yaer": 1}, "has the key"),
    ],
)
def test_a_faulty_plan_is_refused(load, change, message):
    with pytest.raises(jd.InputError, match=message):
        jd.study.plan(load(GIVEN), measures=[{"section": "A", "name": "wall", "year": 0} | change])


NORMAL = """format = 1
water_level = { distribution = "normal", mean = 3.0, std = 0.3 }
variables.crest_level = { distribution = "normal", mean = 4.2, std = 0.1 }
variables.wave_allowance = { distribution = "normal", mean = 0.2, std = 0.1 }
mechanisms.overflow = {}
lifetime.years = 24
"""
DISCOUNT = 1.03 ** -np.arange(25.0)
PLAN = "[plan]\ndiscount_rate = 0.03\ndamage = 1e7\n[[plan.measures]]\n"


@pytest.mark.slow
def test_maintenance_comes_at_the_best_intervals(load):
    wear = '{ kind = "gamma", mean = 0.02, std = 0.02, lowers = "crest_level" }'
    repair = 'name = "fill up"\nrepairs.wear = 1.0\ncost = 6e4'
    plan = jd.study.plan(load(f"{NORMAL}lifetime.processes.wear = {wear}\n{PLAN}{repair}"))
    tails = (stats.gamma(age, scale=0.02) for age in range(1, 25))
    pf = np.array([d.expect(lambda x: special.ndtr((x - 1) / np.sqrt(0.11))) for d in tails])

    def stretch(start, end):
        return (
            6e4 * DISCOUNT[start] * (start > 0)
            + 1e7 * pf[: end - start] @ DISCOUNT[start + 1 : end + 1]
        )

    best = {24: 0.0}
    for start in range(23, -1, -1):
        best[start] = min(stretch(start, end) + best[end] for end in range(start + 1, 25))
    total = sum(map(stretch, years := [0, *(w.year for w in plan.measures)], [*years[1:], 24]))
    assert len(plan.measures) > 1
    assert total <= 1.005 * best[0]
    assert plan.total == pytest.approx(total, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "beta"),
    [
        ("sets.wave_allowance = 0.0", 1.2 / np.sqrt(0.1)),
        (
            'sets.crest_level = { distribution = "normal", mean = 4.6, std = 0.2 }',
            1.4 / np.sqrt(0.14),
        ),
        ("adds.wave_allowance = -0.15", 1.15 / np.sqrt(0.11)),
        ("curves.overflow = { levels = [0.0, 8.0], beta = [9.0, -3.0] }", 4.5 / np.hypot(1, 0.45)),
        ("curves.overflow = { beta = 3.9 }", 3.9),
    ],
)
def test_a_measure_has_its_effect_from_the_next_year(load, effect, beta):
    plan = jd.study.plan(load(f'{NORMAL}{PLAN}name = "it"\nyears = [5]\ncost = 1e4\n{effect}'))
    pf = special.ndtr(-np.where(np.arange(1, 25) > 5, beta, 1 / np.sqrt(0.11)))
    assert [work.year for work in plan.measures] == [5]
    assert plan.annual_pf == pytest.approx(pf, rel=0.06)
    assert plan.total == pytest.approx(1e4 * DISCOUNT[5] + 1e7 * pf @ DISCOUNT[1:], rel=0.01)


@pytest.mark.slow
def test_earthworks_cost_their_fill_and_land(load):
    from scipy import optimize

    shape = "cross_section = { height = 4.0, inner_slope = 0.25 }\nlength = 100.0"
    top = "\n".join(shape if "crest_level" in line else line for line in NORMAL.split("\n"))
    measure = 'name = "raise"\nadds.crest_level = { lower = 0.1, upper = 2.0 }\n'
    plan = jd.study.plan(load(f"{top}{PLAN}{measure}prices = {{ fill = 20.0, land = 50.0 }}"))

    def cost(more):
        return 100 * (20 * (10 * more + 2 * ((4 + more) ** 2 - 16)) + 50 * 4 * more)

    def total(more):
        return cost(more) + 1e7 * special.ndtr(-(0.8 + more) / np.sqrt(0.1)) * DISCOUNT[1:].sum()

    [work] = plan.measures
    assert work.cost == pytest.approx(cost(work.adds["crest_level"]))
    assert (
        total(work.adds["crest_level"])
        <= 1.001 * optimize.minimize_scalar(total, bounds=(0, 2)).fun
    )


@pytest.mark.slow
def test_two_floods_and_scenarios_keep_to_a_target(load):
    scenarios = "".join(
        f'[[sections.scenarios]]\nname = "{mean}"\nweight = {weight}\n'
        f"variables.crest_level.mean = {mean}\n"
        for mean, weight in ((4.2, 0.8), (3.9, 0.2))
    )
    text = f"""{NORMAL}target = 1e-4
[plan]
discount_rate = 0.03
[[plan.measures]]
name = "raise"
adds.crest_level = {{ lower = 0.1, upper = 1.0 }}
unit_cost.crest_level = 1000.0
[[sections]]
name = "Sea"
flood = "sea"
length = 3000.0
[[sections]]
name = "River"
flood = "river"
length = 500.0
water_level.mean = 3.1
{scenarios}"""
    plan = jd.study.plan(load(text))

    def pf(sea, river):
        each = [special.ndtr(-room / np.sqrt(0.11)) for room in (1 + sea, 0.9 + river, 0.6 + river)]
        return 1 - (1 - each[0]) * (1 - 0.8 * each[1] - 0.2 * each[2])

    sea, river = np.meshgrid(*[np.linspace(0, 1, 501)] * 2)
    least = (3e6 * sea + 5e5 * river)[pf(sea, river) <= 1e-4].min()
    assert plan.meets_target and [work.year for work in plan.measures] == [0, 0]
    assert 0.9e-4 < pf(*(work.adds["crest_level"] for work in plan.measures)) <= 1e-4
    assert least * 0.995 < plan.total < least * 1.03


RISING = NORMAL + "lifetime.sea_level_rise = 0.01\n"
SOIL = 'name = "soil"\nadds.crest_level = { lower = 0.1, upper = 0.4 }\ncost = 1e4\n'
WALL = 'name = "wall"\nadds.crest_level = { lower = 0.1, upper = 0.5 }\ncost = 2e4\n'
REBUILD = 'name = "rebuild"\nsets.crest_level = 4.5\ncost = 2e4\n'
NEXT, GROUP = "[[plan.measures]]\n", 'group = "crest"\n'


def works(*rows):
    return [
        {
            "section": "case",
            "name": name,
            "year": year,
            "adds": {"crest_level": more} if more else {},
        }
        for name, year, more in rows
    ]


def overflow(crests, variances):
    return special.ndtr((3.2 + 0.01 * np.arange(1, 25) - crests) / np.sqrt(variances))


@pytest.mark.slow
def test_a_variable_that_is_set_loses_what_was_added_before(load):
    case = load(RISING + PLAN + SOIL + NEXT + REBUILD)
    plan = jd.study.plan(
        case, measures=works(("soil", 0, 0.4), ("rebuild", 8, 0), ("soil", 16, 0.2))
    )
    pf = overflow(np.repeat([4.6, 4.5, 4.7], 8), np.repeat([0.11, 0.1, 0.1], 8))
    assert plan.annual_pf == pytest.approx(pf, rel=0.06)


@pytest.mark.slow
def test_alternatives_with_a_range_do_not_add_up(load):
    case = load(RISING + "target = 1e-6\n" + PLAN + SOIL + GROUP + NEXT + WALL + GROUP)
    given = jd.study.plan(case, measures=works(("wall", 0, 0.5), ("soil", 12, 0.2)))
    assert given.annual_pf == pytest.approx(overflow(np.repeat([4.7, 4.4], 12), 0.11), rel=0.06)
    best = jd.study.plan(case)
    assert [(work.name, work.year) for work in best.measures] == [("wall", 0)]
    assert best.meets_target is False
    with pytest.raises(jd.InputError, match="another of its group in year 3"):
        jd.study.plan(case, measures=works(("wall", 3, 0.5), ("soil", 3, 0.2)))
    with pytest.raises(jd.InputError, match="undoes all that was added"):
        load(
            RISING + PLAN + SOIL + GROUP + NEXT + WALL + GROUP + NEXT + SOIL.replace("soil", "more")
        )


def test_the_slopes_of_amounts_that_are_undone_match_differences(load):
    case = load(RISING + PLAN + SOIL + "cost_growth_with.crest_level = 0.7\n" + NEXT + REBUILD)
    own = Choices(case, case.plan, Axes.of(case.plan), ())
    rows = [(0, 0, 0.3), (2, 0, 0.2), (5, 1, 0.0), (9, 0, 0.1), (12, 0, 0.4)]
    ledger = Ledger([own] * 2, [[Action(y, m, np.array([x])) for y, m, x in rows]] * 2, 24)
    crests = np.repeat([0.3, 0.5, 0.0, 0.1, 0.5], [2, 3, 4, 3, 12])
    assert ledger.amounts(ledger.x)[..., 0] == pytest.approx(np.array([crests] * 2))
    assert ledger.costs(ledger.x)[3] == pytest.approx(1e4 * np.exp(0.07))
    weights = np.random.default_rng(0).random((2, 24, 1))

    def value(x):
        return ledger.spending(x) @ DISCOUNT[:24] / 1e4 + np.sum(weights * ledger.amounts(x))

    steps = 1e-6 * np.eye(10)[..., None]
    slopes = [(value(ledger.x + step) - value(ledger.x - step)) / 2e-6 for step in steps]
    ours = ledger.cost_gradient(ledger.x, DISCOUNT[:24] / 1e4) + ledger.from_amounts(weights)
    assert ours[:, 0] == pytest.approx(slopes, rel=1e-5)


def test_the_stricter_of_target_and_threshold_holds(load):
    text = GIVEN.replace("[plan]", "target = 1e-2\nlifetime.threshold = 4e-4\n[plan]")
    plan = jd.study.plan(load(text))
    assert plan.target == 4e-4 and plan.annual_pf.max() <= 4e-4
    assert any("keeps to the stricter" in text for text in plan.warnings)


@pytest.mark.slow
def test_a_budget_is_spent_on_a_target_that_it_cannot_reach(load):
    keys = "target = 1e-9\n" + PLAN.replace("damage = 1e7", "total_budget = 3e4")
    measure = SOIL.replace("0.4", "2.0") + "unit_cost.crest_level = 5e4"
    [work] = jd.study.plan(load(RISING + keys + measure)).measures
    assert work.year == 0 and 0.36 < work.adds["crest_level"] <= 0.4


@pytest.mark.slow
def test_old_damage_can_be_repaired_in_part_now(load):
    wear = '{ kind = "gamma", mean = 0.01, std = 0.01, start = -60, lowers = "crest_level" }'
    repair = 'name = "fill up"\nrepairs.wear = 0.4\ncost = 1e5'
    plan = jd.study.plan(load(f"{NORMAL}lifetime.processes.wear = {wear}\n{PLAN}{repair}"))
    assert [work.year for work in plan.measures[:2]] == [0, 1]


@pytest.mark.slow
def test_a_crest_that_outgrows_its_base_is_warned_of(load):
    shape = "cross_section = { height = 4.0, inner_slope = 0.25, outer_width = 10.5 }"
    top = "\n".join(shape if "crest_level" in line else line for line in RISING.split("\n"))
    plan = jd.study.plan(load(top + PLAN + SOIL), measures=works(("soil", 0, 0.4)))
    assert any("steeper than 1 in 2.5" in text for text in plan.warnings)
