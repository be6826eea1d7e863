"""Every key of the case format, with what the user is told if it is left out or has no effect.

A test walks the schema, so a new key must be entered here. A key is `_plain` if it is required,
or if its default cannot err on the unsafe side and every question that reads its table reads it.
"""

from typing import NamedTuple

from ..dike import ASSESS, DESIGN, LIFETIME, PLAN, RING_DESIGN
from ..mechanisms import DIMENSIONS, GENERIC, WBI_2017


class Default(NamedTuple):
    """A default that can err on the unsafe side.

    Attributes:
        stands_for: What is assumed, in a few words, or nothing if that is safe.
        warning: For one that often errs so, and by much. The others are listed in a note.
        if_read: It matters only if a mechanism reads one of these variables.
        rules: It matters only under these semi-probabilistic rules.
    """

    stands_for: str
    warning: str = ""
    if_read: tuple[str, ...] = ()
    rules: str = ""


class Unused(NamedTuple):
    """A key without effect on these questions. Without a `warning` it is listed in a note."""

    questions: tuple[str, ...]
    warning: str = ""


Rule = Default | Unused | None


def _plain(keys: str) -> dict[str, Rule]:
    return dict.fromkeys(f"{keys} source".split())


_CERTAIN = Default("1, without uncertainty")
_NOT_FOR_A_RING = Unused((RING_DESIGN,), "The design of a ring does not use this.")
_SHAPED = ("seepage_length", "outer_slope", "crest_width")
_WIDTH = "[cross_section] has no '{}', so it is taken as {} m. A narrower dike is less safe."
_DROP = (
    "[mechanisms.stability] has no '{}', so the phreatic line is assumed to lie {} m below the "
    "river there. A higher line is less safe: give the dike's own."
)
_SOIL: dict[str, Rule] = _plain(
    "name unit_weight cohesion friction_angle thickness aquifer"
    " strength_ratio strength_exponent pop"
) | {
    "saturated_weight": Default("the unit weight"),
    "ru": Default("no further pore pressure"),
}
_START: dict[str, Rule] = {"start": Default("now, with no damage before")}

# By the name of the table's class.
TABLE_KEYS: dict[str, dict[str, Rule]] = {
    "CaseFile": _plain(
        "format name chainage water_level variables mechanisms cross_section sections target "
        "observations x y crs scenarios assembly plan flood"
    )
    | {
        "length": Default("one cross-section"),
        "correlations": Default("none"),
        "design": Unused((ASSESS,)),
        "lifetime": Unused((ASSESS,)),
    },
    # The warnings about lengths, for each mechanism, are in _lengths.py.
    "Variable": _plain(
        "value distribution mean std cov shift loc scale shape lower upper mu sigma a b levels "
        "exceedance truncate correlation_length residual_correlation"
    ),
    # An observation tells of what it takes to last where its result is given.
    "ObservationTable": _plain(
        "survived boil no_boil no_seepage measured value water_level std correlation name"
    ),
    "ReturnPeriod": _plain("return_period"),
    "AssemblyTable": _plain("reaches independent_length sensitive_share"),
    "ReachTable": _plain("name start end"),
    "Bounds": _plain("lower upper"),
    "Correlation": _plain("between value"),
    "SeaAndRiver": _plain("sea river constant per_sea per_river")
    | {"per_product": Default("0"), "block_days": Default("2")},
    # The table tells itself what was fitted.
    "AnnualMaxima": _plain("annual_maxima distribution shape shift statistical_uncertainty"),
    "Sea": _plain("loc scale") | {"shape": Default("0, an exponential tail")},
    "River": _plain("return_periods discharges shift")
    | {"floor": Default("0"), "slope_factor": _CERTAIN},
    "CrossSectionTable": _plain("height inner_slope")
    | {
        **dict.fromkeys(("berm_height", "berm_width"), Default("", if_read=("berm_width",))),
        "crest_width": Default("5 m", _WIDTH.format("crest_width", 5), _SHAPED[::2]),
        "outer_width": Default("10 m", _WIDTH.format("outer_width", 10), _SHAPED),
        "ground_level": Default("0 m"),
    },
    "OverflowTable": {},
    # The table tells of its default rule itself, since that depends on the profile.
    "OvertoppingTable": _plain("rule resistance profile waves normal fetches"),
    "PointsTable": _plain("x z roughness"),
    "FetchesTable": _plain("direction fetch bed_level"),
    "PipingTable": _plain("requires groundwater") | {"rule": Default("Sellmeijer 2011")},
    "CurveTable": _plain("levels beta correlation_length residual_correlation"),
    # The table warns of a missing aquifer itself.
    "StabilityTable": _plain("dike subsoil aquifer_response daily_level")
    | {
        "method": Default("Bishop"),
        "berm": Default("the soil of the dike"),
        "outer_drop": Default("1 m", _DROP.format("outer_drop", 1)),
        "inner_drop": Default("1.5 m", _DROP.format("inner_drop", 1.5)),
        "pore_pressure_error": Default("0"),
        "model_factor": _CERTAIN,
    },
    # The table warns itself of what has no spread.
    "SurveyedTable": _plain("stix method spreads correlation_length entry berm_soil"),
    "ZoneTable": _plain("lower upper"),
    "StixEntry": _plain("file scenario calculation water_level"),
    "MaterialTable": _SOIL,
    "SubsoilTable": _SOIL,
    "DesignTable": _plain("target")
    | dict.fromkeys((*DIMENSIONS, "prices", "risk", "semi_probabilistic"), Unused((LIFETIME, PLAN)))
    | {"band": _NOT_FOR_A_RING},
    "RangeTable": _plain("lower upper") | {"step": Unused((RING_DESIGN,))},
    "Prices": _plain("fill land"),
    "Risk": _plain("damage discount_rate"),
    "SemiProbabilistic": _plain("rules exceedance")
    | {
        "quantile": Default("0.05"),
        "freeboard": Default("0.5 m", if_read=("wave_allowance",)),
        "piping": Default("1.2", if_read=("d70",), rules=GENERIC),
        "piping_budget": Default("0.24", if_read=("d70",), rules=WBI_2017),
        "sensitive_share": Default("0.9", if_read=("d70",), rules=WBI_2017),
        "trajectory_length": Default("that of the case", if_read=("d70",), rules=WBI_2017),
        "stability": Default("1.2", if_read=("crest_width",)),
    },
    # A rise under sea and river is warned of where it is read.
    "LifetimeTable": _plain("years processes repairs lasting rise_of now water_levels")
    | {
        "threshold": Unused((DESIGN, RING_DESIGN)),
        "sea_level_rise": Default("0"),
        "annual": Default("the water level and the variables of a storm"),
    },
    "IndexTable": _plain("years beta"),
    "PlanTable": _plain(
        "discount_rate damage yearly_budget total_budget combine dependent measures"
    )
    | _plain("damage_growth_with")
    | {"damage_growth": Default("0")},
    "MeasureTable": _plain(
        "name sections years adds sets curves repairs repeat group cost fixed_cost unit_cost "
        "prices cost_growth_with file"
    ),
    "MeasureFile": _plain("file sheet decimal name years"),
    "Amount": _plain("lower upper"),
    "Repair": _plain("process years") | {"share": Default("all of the damage")},
    "Surveys": _plain("times damage"),
    # These only list keys. What they hold is entered under the table that it changes.
    "SectionKeys": _plain(
        "name length chainage water_level variables correlations mechanisms cross_section "
        "lifetime scenarios observations x y flood"
    ),
    "ScenarioKeys": _plain(
        "name weight section reach variables mechanisms correlations water_level"
    ),
    "ProcessKeys": _plain("kind lowers start"),
    "SharedMark": _plain("shared"),
    "LaterLevel": _plain("year"),
    # A reader says what it assumes of its file.
    **dict.fromkeys(
        ("FileTable", "CurveFile", "LineFile", "SelectedFile", "PlainFile"),
        _plain("file sheet decimal select column level_column quantity blocks"),
    ),
}

# The optional keys of each kind of process, and of a stratum.
PROCESS_KEYS: dict[str, dict[str, Rule]] = {
    "gamma": _START | _plain("std surveys"),
    "double-gamma": _START,
    "brownian": _START,
    "compound-renewal": _START | _plain("rate interval events"),
    "alternating-renewal": _START,
    "rectangular-wave": _START | _plain("rate interval") | {"peak": Default("the last value")},
    "poisson-pulse": _START | _plain("height"),
    "compaction": _START
    | _plain("seasons water_weight")
    | {
        "model_factor": _CERTAIN,
        "phreatic_factor": _CERTAIN,
        "season": Default("0"),
        "creep_start": Default("1 day"),
    },
    "stratum": {"secondary_index": Default("no creep"), "drainage": Default("to one side")},
    "trafficking": _START
    | _plain("rate events")
    | {"compaction": Default("0"), "first_compaction": Default("0"), "model_factor": _CERTAIN},
    "seepage-loss": _START
    | _plain("rate events drain_level")
    | {"rise": Default("0"), "minimum": Default("0.1 m")},
    "gamma-seepage-loss": _START | {"minimum": Default("0.1 m")},
}

# The optional variables of the mechanisms. Each counts only where a mechanism reads it.
VARIABLE_KEYS: dict[str, Rule] = {
    **_plain(
        "damping cover_thickness wave_angle roughness_factor wall_factor berm_height berm_width "
        "ground_level water_weight viscosity grain_weight d70_reference"
    ),
    "inner_level": Default(
        "the ground",
        "No 'inner_level' is given, so the water behind the dike is taken to stand at {:g} m. In a "
        "ditch or a deep polder it is lower, which makes piping far more likely. Add it under "
        "[variables].",
    ),
    "wave_allowance": Default("no waves"),
    "level_error": Default("0"),
    "cover_reduction": Default("0.3"),
    "white": Default("0.25"),
    "rolling_angle": Default("37 degrees"),
    "grass_roughness": Default("0.015 m"),
    **dict.fromkeys(("piping_factor", "uplift_factor", "heave_factor", "head_factor"), _CERTAIN),
    "discharge_factor": _CERTAIN,
}
