"""Public benchmark problems. Each variable is (name, distribution, mean, standard deviation).

Each `pf` was recomputed by closed form, quadrature, or sampling to a c.o.v. of 0.1% or less.
"""

import json
from pathlib import Path
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

import jaxdike as jd

_FUNCTIONS = {
    name: getattr(jnp, name)
    for name in ("maximum", "minimum", "sqrt", "sin", "log", "exp", "abs", "pi")
}


class Problem(NamedTuple):
    limit_state: object
    model: jd.Model
    pf: float
    entry: dict


def _distribution(kind, mean, std):
    if kind == "exponential":
        return jd.Exponential(mean=mean)
    return getattr(jd, kind.title())(mean=mean, std=std)


def _problem(entry):
    code = compile(entry["limit_state"], entry["name"], "eval")
    model = jd.Model({name: _distribution(*rest) for name, *rest in entry["variables"]})
    return Problem(lambda x: eval(code, _FUNCTIONS | dict(x)), model, entry["pf"], entry)


PROBLEMS = {
    entry["name"]: _problem(entry)
    for entry in json.loads(Path(__file__).with_name("problems.json").read_text())
}


def in_numpy(problem):
    code = compile(problem.entry["limit_state"], problem.entry["name"], "eval")
    functions = {name: getattr(np, name) for name in _FUNCTIONS}
    return lambda x: eval(code, functions | dict(x))


def standard_normals(count):
    return jd.Model({f"u{i + 1}": jd.Normal(mean=0.0, std=1.0) for i in range(count)})
