import numpy as np
import pytest

from jaxdike import InputError
from jaxdike.dike import PLAN, said

RAISE = {
    "name": '"raise"',
    "adds.crest_level": "{ lower = 0.2, upper = 2.0 }",
    "fixed_cost": "1500.0",
    "unit_cost.crest_level": "4000.0",
}
OTHER = {"adds.crest_level": "", "unit_cost.crest_level": ""}
SPREAD = '{ distribution = "normal", mean = 5.0, std = 0.1 }'
SINKING = '{ kind = "gamma", mean = 0.01, std = 0.01, lowers = "crest_level" }'
SHAPED = {"cross_section": "{ height = 5.0, inner_slope = 0.3 }", "variables.crest_level": ""}
CURVE = "{ levels = [0, 9], beta = [9, 1] }"


def table(keys):
    return f"{{ {', '.join(f'{key} = {value}' for key, value in keys.items() if value)} }}"


def sections(a="", b=", length = 500.0"):
    return {"sections": f'[{{ name = "A", length = 900.0{a} }}, {{ name = "B"{b} }}]'}


def case(*measures):
    return {
        "water_level": '{ distribution = "gumbel", loc = 3.0, scale = 0.2 }',
        "mechanisms.overflow": "{}",
        "variables.crest_level": SPREAD,
        "lifetime.years": "50",
        "plan.discount_rate": "0.03",
        "plan.damage": "2e9",
        "plan.measures": f"[{', '.join(table(RAISE | changes) for changes in measures)}]",
        **sections(),
    }


def test_a_ring_has_its_plan_and_the_sections_do_not(read):
    ring = read(case({}) | {"plan.damage_growth_with.crest_level": "0.3"})
    [measure] = ring.plan.measures
    assert (measure.adds, measure.repeats) == ({"crest_level": (0.2, 2.0)}, True)
    assert (ring.plan.damage_growth_with, ring.plan.dependent) == ({"crest_level": 0.3}, None)
    assert ring.sections[0].plan is None and not said(ring._remarks, PLAN)[0]
    assert said(ring._remarks, "assess")[1][-1].endswith("lifetime; plan.")


def test_a_single_section_needs_only_a_target(read):
    changes = {"sections": "", "plan.damage": "", "target": "1e-4", "plan.combine": '"VRTOOL"'}
    section = read(case({"adds.crest_level": "0.5"}) | changes)
    assert section.plan.dependent == ("overflow",) and not section.plan.measures[0].repeats
    assert "length (1 m" in said(section._remarks, PLAN)[1][0]


def test_every_kind_of_effect_is_read(read):
    wall = OTHER | {"name": '"wall"', "sets.crest_level": SPREAD, "sections": '["B"]'}
    wall |= {"curves.overflow": "{ years = [0, 100], beta = [5, 4] }", "years": "[0, 20]"}
    repair = OTHER | {"name": '"top up"', "repairs.Sinking": "0.8"}
    ring = read(case(wall, repair) | {"lifetime.processes.Sinking": SINKING})
    wall, repair = ring.plan.measures
    assert (wall.sections, wall.years, wall.repeats) == ({"B"}, {0, 20}, False)
    assert float(wall.sets["crest_level"].mean) == 5.0
    np.testing.assert_allclose(wall.curves["overflow"].index, np.linspace(5, 4.5, 51))
    assert (repair.repairs, repair.repeats) == ({"Sinking": 0.8}, True)


def test_a_shape_is_priced_by_its_fill(read):
    ring = read(case({"prices": "{ fill = 20.0, land = 50.0 }"}) | SHAPED)
    assert (ring.plan.measures[0].fill, ring.plan.measures[0].land) == (20, 50)


SHARED = {
    "variables.level_error": '{ distribution = "normal", mean = 0, std = 0.1, shared = true }'
}
WAVES = sections(", variables.wave_allowance = 0.5")
LOWER = {"adds.wave_allowance": "-0.2"}
REFUSED = {
    "'discount_rate' is missing": ({}, {"plan.discount_rate": ""}),
    "in percent, write 0.03": ({}, {"plan.discount_rate": "3"}),
    "needs a horizon": ({}, {"lifetime.years": ""}),
    "one horizon": ({}, sections(", lifetime.years = 20")),
    "Nothing speaks": ({}, {"plan.damage": ""}),
    "no 'damage' to grow": ({}, {"plan.damage": "", "plan.damage_growth": "0.01"}),
    "for the whole ring": ({}, sections(", plan.damage = 1e6")),
    "needs combine": ({}, {"plan.dependent": '["overflow"]'}),
    "mean 'overflow'": ({}, {"plan.combine": '"vrtool"', "plan.dependent": '["overflw"]'}),
    "No measure adds": ({}, {"plan.damage_growth_with.height": "0.1"}),
    "no 'length' in section \"B\"": ({}, sections(b="")),
    'no section "C"': ({"sections": '["C"]'}, {}),
    "to 49 at most": ({"years": "[2030]"}, {}),
    "mean 'crest_level'": (OTHER | {"adds.crest_levl": "1.0"}, {}),
    'reads in section "B"': (LOWER | {"sections": '["A", "B"]'}, WAVES),
    "adds.water_level: This belongs": ({"adds.water_level": "-0.1"}, {}),
    "sets.level_error: This belongs": ({"sets.level_error": "0.0"}, SHARED),
    "does nothing": (OTHER, {}),
    "costs nothing": ({"fixed_cost": "", "unit_cost.crest_level": ""}, {}),
    "does not add to 'height'": ({"unit_cost.height": "1.0"}, {}),
    "Swap them": ({"adds.crest_level": "{ lower = 2, upper = 1 }"}, {}),
    "one side of 0": ({"adds.crest_level": "{ lower = -1, upper = 1 }"}, {}),
    "only once": ({"repeat": "true", "group": '"g"'}, {}),
    "is a constant": (OTHER | {"sets.crest_level": SPREAD}, {"variables.crest_level": "5.0"}),
    "by 'adds'": (OTHER | {"sets.height": "6.0"}, SHAPED),
    "the same as 'crest_level'": ({"adds.height": "1.0"}, SHAPED),
    "'height' is -1": ({"adds.crest_level": "-6.0"}, SHAPED),
    "no variable 'berm_width'": ({"adds.berm_width": "5.0"}, SHAPED),
    "there is no .cross_section": ({"prices": "{ fill = 1, land = 1 }"}, {}),
    "no mechanism 'piping'": ({"curves.piping": CURVE}, {}),
    "keeps that of the curve": (
        {"curves.overflow": CURVE[:-1] + ", correlation_length = 50 }"},
        {},
    ),
    "no process 'wear'": ({"repairs.wear": "1.0"}, {}),
}


@pytest.mark.parametrize("expected", REFUSED)
def test_a_fault_is_refused_with_its_line(read, expected):
    measure, changes = REFUSED[expected]
    with pytest.raises(InputError, match=f"line .*{expected}"):
        read(case(measure) | changes)


def test_measures_are_checked_against_each_other(read):
    assert read(case({"sections": '["A"]'}, {"sections": '["B"]'})).plan
    assert read(case(LOWER) | WAVES).plan
    with pytest.raises(InputError, match=r"measures\[2\].name: Another"):
        read(case({}, {"sections": '["B"]'}))
    with pytest.raises(InputError, match="one sign"):
        read(case({}, {"name": '"cut"', "adds.crest_level": "-0.5"}))


SLIPS = {
    "in cm, write 0.5": ({"adds.crest_level": "50.0"}, {}),
    "in percent": ({}, {"plan.discount_rate": "0.5"}),
    "less than the cheapest": ({}, {"plan.damage": "2000.0"}),
    "yearly_budget: This is less": ({}, {"plan.yearly_budget": "5.0"}),
    "in millions": ({"fixed_cost": "", "unit_cost.crest_level": "", "cost": "1.5"}, {}),
    "horizon decides": ({}, {"plan.damage_growth": "0.03"}),
    "counts as 1 m": ({}, {"sections": '[{ name = "A" }, { name = "B" }]'}),
    "curve of slide stays": ({}, {"mechanisms.slide": CURVE}),
    "straight line": ({"curves.overflow": "{ years = [0, 25], beta = [5, 4] }"}, {}),
}


@pytest.mark.parametrize("expected", SLIPS)
def test_only_a_plan_warns_of_a_slip(read, expected):
    measure, changes = SLIPS[expected]
    ring = read(case(measure) | changes)
    [warning] = said(ring._remarks, PLAN)[0]
    assert expected in warning and not said(ring._remarks, "assess")[0]


MEASURES = """\
id,section,kind,cost [EUR],overflow_0,overflow_50,Piping_0,piping_50
0,West,none,0,4.4,3.9,3.0,2.5
0,2,none,,4.1,3.6,3.5,3.5
1,West,soil,$150000,5.4,4.9,,
1,2,screen,2.5e6,,,6.0,5.0
"""
TABLED = {
    "mechanisms.file": '"options.csv"',
    "lifetime.years": "50",
    "plan": '{ discount_rate = 0.03, damage = 1e9, measures = [{ file = "options.csv" }] }',
}


@pytest.mark.parametrize("text", [MEASURES, MEASURES.replace(",", ";").replace(".", ",")])
def test_one_table_gives_sections_and_measures(read, text):
    ring = read(TABLED, options=text)
    assert [section.name for section in ring.sections] == ["West", "2"]
    assert ring.sections[0].life.indices["piping"][25] == pytest.approx(2.75)
    soil, screen = ring.plan.measures
    assert (soil.name, soil.group, soil.cost, soil.sections) == (
        "1 soil",
        "options",
        15e4,
        {"West"},
    )
    assert list(screen.curves) == ["piping"] and screen.curves["piping"].index[-1] == 5
    assert not ring.warnings + said(ring._remarks, PLAN)[0]


def test_a_table_may_add_and_set(read):
    text = "name,section,cost,adds.crest_level [cm],sets.wave_allowance,depth\nx,A,1e6,50,0,3\n"
    entry = {"plan.measures": '[{ file = "m.csv", name = "g", years = [5] }]'}
    ring = read(case({}) | WAVES | entry, m=text)
    [row] = ring.plan.measures
    assert (row.adds, row.sets) == ({"crest_level": (0.5, 0.5)}, {"wave_allowance": 0})
    assert (row.group, row.years) == ("g", {5})
    assert 'not used: "depth"' in said(ring._remarks, PLAN)[0][0]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("1,West", "1,Wset", "row 4, sections: .* mean 'West'"),
        ("$150000", "5 kEUR", "row 4, column"),
        ("150000", "0", "row 4: This measure costs nothing"),
        ("West,none,0", "West,none,9", "row 2: This row is the section as it is"),
        ("0,2,none", "0,West,none", "row 3: This section has such a row"),
        ("overflow_0,overflow_50", "overflow_2025,overflow_2075", "row 2.*from now"),
        (",none,", ",nil,1", 'no row of the kind "none"'),
    ],
)
def test_a_fault_in_a_table_names_its_row(read, old, new, expected):
    with pytest.raises(InputError, match=expected):
        read(TABLED, options=MEASURES.replace(old, new))


def test_listed_sections_take_their_rows(read):
    own = '[{ name = "2", mechanisms = { piping = false, overflow.beta = 5.0 } }]'
    lines = TABLED | {"plan": "", "sections": own}
    ring = read(lines, options=MEASURES)
    assert {n: b[0] for n, b in ring.sections[0].life.indices.items()} == {"overflow": 5}
    assert 'no section "West"' in ring.warnings[0]
    with pytest.raises(InputError, match="has no row"):
        read(lines | {"sections": '[{ name = "East" }]'}, options=MEASURES)
