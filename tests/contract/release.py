"""Describes what jaxdike offers, as plain data that later releases must still contain.

`python -m tests.contract.release`, in a checkout of a release, writes that release's record.
A record is never edited: it is the promise.
"""

import contextlib
import csv
import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import numpy as np
import pydantic
import typer

import jaxdike as jd
from jaxdike import cli

HERE = Path(__file__).parent
CASES = HERE / "cases"
RECORD = HERE / "release-ca138d4.json"
PACKAGES = [
    *("jaxdike", "jaxdike.cli", "jaxdike.design", "jaxdike.deterioration", "jaxdike.loads"),
    *("jaxdike.mechanisms", "jaxdike.probability", "jaxdike.reliability", "jaxdike.report"),
    *("jaxdike.spatial", "jaxdike.study"),
]
RUNS = [
    *("assess piping", "assess hoeksche-waard", "assess ring", "assess river-dike"),
    *("assess thames", "assess tables", "lifetime thames", "design river-dike"),
    *("assess sliding", "design sliding", "lifetime sliding-life", "design sliding-life"),
    *("assess sliding-ring", "design sliding-ring", "lifetime sliding-ring-life"),
]


def parameters(function):
    """The name, kind and default of each."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _is_ours(kind):
    return kind.__module__.partition(".")[0] == "jaxdike"


def _members(kind):
    ours = [vars(base) for base in kind.__mro__ if _is_ours(base)]
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    names = {*fields, *(name for own in ours for name in own)}
    return sorted(name for name in names if not name.startswith("_") or name == "__call__")


def names():
    """Every public name and member, with its parameters if it can be called."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            plain = not callable(value) or value is jd.InputError
            found[path] = None if plain else parameters(value)
            for member in _members(value) if isinstance(value, type) else ():
                method = getattr(value, member, None)
                found[f"{path}.{member}"] = parameters(method) if callable(method) else None
    return found


def flags():
    """The default of each argument and flag, by command."""
    group = typer.main.get_command(cli._app)
    return {
        f"{name} {flag}".strip(): repr(parameter.default)
        for name, command in {"": group, **group.commands}.items()
        for parameter in command.params
        for flag in parameter.opts
    }


def case_keys():
    """The keys of each table in a case file, and those of them that must be given."""
    jd.study.load_case("piping")
    tables, waiting = [], [pydantic.BaseModel]
    while waiting:
        waiting += (kind := waiting.pop()).__subclasses__()
        if _is_ours(kind) and (fields := kind.model_fields):
            tables.append([sorted(fields), sorted(k for k in fields if fields[k].is_required())])
    return sorted(tables)


def contents(path):
    """What a case file holds once it is opened."""
    case = jd.study.load_case(path)
    found = {}
    for section in getattr(case, "sections", [case]):
        x = section.model.from_normal(np.ones(section.model.dimension))
        shape, task, life = section.cross_section, section.design, section.life
        found[section.name] = {
            "values": {name: float(value) for name, value in x.items()},
            "settings": {
                "random": list(section.model.names),
                "mechanisms": {
                    name: [list(m.required), dict(m.optional)]
                    for name, m in section.mechanisms.items()
                },
                "length": section.length,
                "along": [section.correlation_lengths, section.residual_correlations],
                "shape": shape and shape.dimensions(),
                "design": task and [task.target, task.fill, task.land, task.ranges],
                "life": life and [life.rise.tolist(), list(life.processes), life.threshold],
                "shared": getattr(case, "shared", ()),
            },
        }
    return json.loads(json.dumps(found))


def _keys(data, path=""):
    if isinstance(data, dict):
        for key, value in data.items():
            yield f"{path}.{key}"
            yield from _keys(value, f"{path}.{key}")
    elif isinstance(data, list):
        for item in data:
            yield from _keys(item, f"{path}[]")


def _attributes(value, path="", above=()):
    """The fields and properties that lead from an answer to its figures."""
    if any(value is other for other in above):
        return
    kind, above = type(value), (*above, value)
    if _is_ours(kind):
        for name in _members(kind):
            if not callable(member := getattr(value, name)):
                yield f"{path}.{name}"
                if kind is not jd.Result:
                    yield from _attributes(member, f"{path}.{name}", above)
    elif isinstance(value, Mapping | list | tuple):
        for item in list(value.values() if isinstance(value, Mapping) else value)[:3]:
            yield from _attributes(item, f"{path}[]", above)


def _figures(data):
    """Each headline figure, with its c.o.v."""
    if "annual_pf" in data:
        return {f"year {t}": [data["annual_pf"][t], data["annual_cov"][t]] for t in (0, -1)}
    if "optimum" in data:
        return {"cost": [data["optimum"]["cost"], 0.001]}
    parts = {"pf": data, "block": data.get("block"), **data["mechanisms"]}
    parts |= {section["name"]: section for section in data.get("sections", ())}
    return {name: [part["pf"], part["cov"]] for name, part in parts.items() if part}


def run(line):
    """Runs a command with --out. Gives the names in its results, its figures, and the answer."""
    command, case = line.split()
    question, answers = getattr(jd.study, command), []

    def ask(*arguments, **options):
        answers.append(question(*arguments, **options))
        return answers[-1]

    with tempfile.TemporaryDirectory() as folder:
        argv = ["jaxdike", command, str(CASES / f"{case}.toml"), "--out", folder]
        with (
            mock.patch.object(sys, "argv", argv),
            mock.patch.object(jd.study, command, ask),
            mock.patch.object(cli, "_cache_compilations"),
            contextlib.suppress(SystemExit),
        ):
            cli.main()
        files = {path.suffix: path.read_text("utf-8-sig") for path in Path(folder).iterdir()}
    data = json.loads(files[".json"])
    assert "could not be" not in files[".html"]
    described = {
        "converged": data["converged"],
        "json": sorted(set(_keys(data))),
        "csv": next(csv.reader(io.StringIO(files[".csv"]))),
        "attributes": sorted(set(_attributes(answers[0]))),
        "figures": _figures(data),
    }
    return described, answers[0]


if __name__ == "__main__":
    record = {"names": names(), "flags": flags(), "case_keys": case_keys()}
    record["cases"] = {path.name: contents(path) for path in sorted(CASES.glob("*.toml"))}
    record["runs"] = {line: run(line)[0] for line in RUNS}
    lines = (
        f"{json.dumps(key)}: {{\n"
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in value.items())
        + "\n}"
        if isinstance(value, dict)
        else f"{json.dumps(key)}: {json.dumps(value)}"
        for key, value in record.items()
    )
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
