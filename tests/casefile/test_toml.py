import pytest

from jaxdike import InputError
from jaxdike.casefile._toml import TomlFile

TEXT = '''\
# mean = 1
note = """
mean = 2
[variables]
"""
mean = 3
[variables]
a = { mean = 1 }
b.mean = 2
b.levels = [
    1,
    2,
]
[variables."c d"]
mean = 3
[[pairs]]
value = 1
[[pairs]]
value = 2'''


def toml(tmp_path, text):
    path = tmp_path / "dike.toml"
    path.write_text(text, encoding="utf-8")
    return TomlFile(path, "dike.toml")


@pytest.mark.parametrize(
    ("path", "place"),
    [
        ((), ""),
        (("absent",), ", absent"),
        (("mean",), ", line 6, mean"),
        (("variables",), ", line 7, variables"),
        (("variables", "a", "mean"), ", line 8, variables.a.mean"),
        (("variables", "a", "absent"), ", line 8, variables.a.absent"),
        (("variables", "b", "levels", 1), ", line 10, variables.b.levels[2]"),
        (("variables", "c d", "mean"), ', line 15, variables."c d".mean'),
        (("pairs", 1), ", line 18, pairs[2]"),
        (("pairs", 1, "value"), ", line 19, pairs[2].value"),
    ],
)
def test_place(tmp_path, path, place):
    assert toml(tmp_path, TEXT).place(path) == f"dike.toml{place}"


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("a = 1,5", "decimals with a point"),
        ('a = { distribution = "normal", mean = 1,5 }', "decimals with a point"),
        ("a = .5", "digit on both sides"),
        ("a = 5.", "digit on both sides"),
        ("a = \u201cnormal\u201d", "straight ones"),
        ("a = \u22121.5", "plain minus"),
        ("a =\u00a01.5", "special space"),
        ('a = "normal', "Close the quotes"),
        ("a = normal", "text in quotes"),
        ("a = 5 m", "without its unit"),
        ("a = { mean = 1 std = 2 }", "comma between"),
        ("a = { mean = 1, std = 2", "Close the {"),
        ("[variables", r"Close the \["),
        ('a = "C:\\data"', "single quotes"),
        ("format = 1", "given twice"),
        ("a: 1", "key = value"),
    ],
)
def test_broken_toml_gets_its_line_and_a_remedy(tmp_path, line, remedy):
    with pytest.raises(InputError, match=rf"^dike\.toml, line 2: Not valid TOML.*{remedy}"):
        toml(tmp_path, f"format = 1\n{line}\n")


@pytest.mark.parametrize("value", ["[" * 5000 + "]" * 5000, "9" * 5000], ids=["deep", "long"])
def test_values_beyond_the_parser(tmp_path, value):
    with pytest.raises(InputError, match=r"^dike\.toml: "):
        toml(tmp_path, f"a = {value}")
