"""Programs and case files that were written for release ca138d4 keep working."""

import json

import pytest

from . import release

RECORD = json.loads(release.RECORD.read_text(encoding="utf-8"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def accepts(now, then):
    """Whether every call that was valid then means the same now. Private names may change."""
    now, then = ([["_", *p[1:]] if p[0][0] == "_" else p for p in ps] for ps in (now, then))
    positional = [p for p in then if p[1] in BY_POSITION]
    added = [p for p in now if p[0] not in {name for name, _, _ in then}]
    kept = {(name, kind): default for name, kind, default in now}
    return (
        [p[:2] for p in now[: len(positional)]] == [p[:2] for p in positional]
        and all((n, k) in kept and d in ("required", kept[n, k]) for n, k, d in then)
        and all(default != "required" or kind.startswith("VAR") for _, kind, default in added)
    )


def test_the_check_of_signatures_sees_a_break():
    a, b = ["a", BY_POSITION[1], "required"], ["b", BY_POSITION[1], "1"]
    assert accepts([a, b], [a])
    for broken in ([a], [b, a], [a, [*b[:2], "2"]], [a, b, ["c", "KEYWORD_ONLY", "required"]]):
        assert not accepts(broken, [a, b])


def test_public_names_and_signatures():
    now = release.names()
    assert not RECORD["names"].keys() - now.keys()
    assert not [n for n, then in RECORD["names"].items() if then and not accepts(now[n], then)]


def test_commands_and_flags():
    assert RECORD["flags"].items() <= release.flags().items()


def test_case_files_only_gain_keys():
    now = [(set(keys), set(required)) for keys, required in release.case_keys()]
    for keys, required in RECORD["case_keys"]:
        assert any(k >= set(keys) and r <= set(required) for k, r in now), keys


@pytest.mark.parametrize("name", RECORD["cases"])
def test_a_case_file_opens_whole(name):
    now, then = release.contents(release.CASES / name), RECORD["cases"][name]
    assert list(now) == list(then)
    for section in then:
        settings, before = dict(now[section]["settings"]), dict(then[section]["settings"])
        mechanisms, earlier = settings.pop("mechanisms"), before.pop("mechanisms")
        assert (settings, list(mechanisms)) == (before, list(earlier))
        for title, (required, defaults) in earlier.items():
            assert mechanisms[title][0] == required
            assert mechanisms[title][1].items() >= defaults.items()
        assert now[section]["values"] == pytest.approx(then[section]["values"], rel=1e-9)
