"""The generated reference leaves out no public name and no key of a case file."""

import importlib
import inspect
from pathlib import Path

import pytest

import jaxdike as jd
from docs import case_keys
from jaxdike.casefile._processes import KINDS
from jaxdike.deterioration import Stratum
from jaxdike.mechanisms import Overflow, Overtopping, Piping

DOCS = Path(__file__).parents[1] / "docs"
PACKAGES = [
    importlib.import_module(page.stem) for page in sorted((DOCS / "reference/api").glob("*.rst"))
]


def test_every_public_package_has_a_page():
    offered = [getattr(jd, name) for name in (*jd.__all__, "study", "report")]
    assert set(PACKAGES) == {jd, *filter(inspect.ismodule, offered)}


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_every_public_name_is_described(package):
    bare = []
    for name in set(package.__all__) - {"__version__"}:
        value = getattr(package, name)
        # A dataclass or a named tuple without a docstring gets its signature for one.
        if not value.__doc__ or value.__doc__.startswith(f"{name}("):
            bare.append(name)
        for member, code in vars(value).items() if inspect.isclass(value) else ():
            if member[0] != "_" and (inspect.isroutine(code) or isinstance(code, property)):
                is_listed = any(f"    {member}: " in (b.__doc__ or "") for b in value.__mro__)
                if not (is_listed or inspect.getdoc(getattr(value, member))):
                    bare.append(f"{name}.{member}")
    assert not bare, sorted(bare)


def test_every_key_is_described_and_has_its_place():
    tables = case_keys.tables()
    assert sorted(tables) == sorted(name for p in case_keys.LAYOUT for name in p.tables.split())
    fields = {(name, key): f for name, t in tables.items() for key, f in t.model_fields.items()}
    assert not [key for key, field in fields.items() if not field.description]


@pytest.mark.parametrize("make", [*KINDS.values(), Stratum])
def test_so_is_every_key_of_a_process(make):
    assert set(case_keys.parameters(make)) == set(inspect.signature(make).parameters) - {"start"}


@pytest.mark.parametrize(
    ("page", "mechanism"),
    [
        ("methods/fragility.md", Overflow()),
        ("methods/piping.md", Piping(requires=["uplift", "heave"])),
        ("methods/piping.md", Piping(requires=["uplift", "heave"], groundwater="leaky")),
        ("methods/overtopping.md", Overtopping()),
        ("methods/overtopping.md", Overtopping(resistance="grass", waves="wind", normal=0.0)),
    ],
)
def test_so_is_every_variable_of_a_mechanism(page, mechanism):
    text = (DOCS / page).read_text("utf-8")
    assert not [name for name in {*mechanism.inputs} - {"water_level"} if f"`{name}`" not in text]


def test_the_page_of_keys_is_current():
    assert case_keys.PAGE.read_text("utf-8") == case_keys.page(), "Run: python -m docs.case_keys"
