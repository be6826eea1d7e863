"""Reading and checking the variables and correlations that are given to a Model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._errors import InputError, suggest
from ._dependence import Dependent, check_scalar
from ._distribution import Distribution
from ._nataf import constant_error, nataf_factor
from ._parameters import Numeric, as_numbers, is_traced, namespace, read_matrix, show
from ._vector import Vector
from .converted import from_scipy, is_from_scipy

Pair = tuple[str, str]
_EXAMPLE = "such as {('a', 'b'): 0.3}, or {('a', 'b', 'c'): matrix} for several"
_MOST_LISTED = 6


def read_variables(variables: Mapping[str, Any]) -> dict[str, Any]:
    """Each variable as a distribution, a `Vector`, a `Dependent` or an array."""
    if not isinstance(variables, Mapping):
        raise InputError(f"The variables are {variables!r}. Give a dict from names to variables.")
    return {name: _read_variable(name, value) for name, value in variables.items()}


def _read_variable(name: str, value: Any) -> Any:
    if not isinstance(name, str):
        raise InputError(f"A variable is named {name!r}. Give it a string for a name.")
    if is_from_scipy(value):
        try:
            return from_scipy(value)
        except InputError as error:
            raise InputError(f"Variable '{name}': {error}") from None
    if isinstance(value, Vector):
        return value
    if isinstance(value, Distribution):
        check_scalar(name, value)
        return value
    if isinstance(value, type):
        raise InputError(f"Variable '{name}' is the class {value.__name__}. Give it parameters.")
    if callable(value):
        return Dependent(value)
    try:
        constant = as_numbers(value, name)
    except InputError:
        raise InputError(
            f"Variable '{name}' is {value!r}. Give a jaxdike distribution, a number, "
            "or a function of the other variables."
        ) from None
    if not is_traced(constant) and np.isnan(constant).any():
        raise InputError(f"Variable '{name}' is {show(constant)}. Give a number in place of NaN.")
    return constant


def read_correlation(
    correlation: Any, entries: Mapping[str, Any], random: Sequence[str]
) -> tuple[tuple[Pair, ...], Numeric]:
    """The pairs, as they were given, and an array of their coefficients.

    A matrix stands for its pairs that are not zero. Its rows are the `random` variables.
    """
    if not isinstance(correlation, Mapping):
        correlation = {_rows(correlation, entries, random): correlation}
    pairs: list[Pair] = []
    parts: list[Numeric] = []
    implied: list[np.ndarray] = []
    for names, value in correlation.items():
        is_block = _labels(value) is not None or _is_matrix(value)
        if not (
            isinstance(names, tuple)
            and len(set(names)) == len(names)
            and (is_block or len(names) == 2)
        ):
            raise InputError(
                f"A correlation is for {names!r}. Give two different names, {_EXAMPLE}."
            )
        label = "The correlation matrix" if is_block else _pair_label(names)
        for name in names:
            if name not in entries:
                raise InputError(
                    f"{label}: there is no variable {name!r}. {suggest(name, entries)}"
                )
        if is_block:
            first, second = np.triu_indices(len(names), 1)
            pairs += [(names[i], names[j]) for i, j in zip(first, second, strict=True)]
            parts.append(_read_block(names, value)[first, second])
        else:
            pairs.append(names)
            parts.append(as_numbers(value, label)[None])
            if parts[-1].ndim > 1:
                raise _out_of_range(names, parts[-1][0])
        zero = is_block and not is_traced(parts[-1])
        implied.append(parts[-1] == 0 if zero else np.zeros(len(parts[-1]), bool))
    if not pairs:
        return (), ()
    _check_coefficients(pairs, parts)
    places = {pairs[i]: i for i in np.flatnonzero(~np.concatenate(implied))}
    return tuple(places), namespace(parts).concatenate(parts)[np.array([*places.values()], int)]


def _pair_label(pair: tuple[str, ...]) -> str:
    return f"The correlation of {pair[0]!r} and {pair[1]!r}"


def _out_of_range(pair: tuple[str, ...], rho: Numeric) -> InputError:
    return InputError(
        f"{_pair_label(pair)} is {show(rho)}. Give one number between -1 and 1; for full "
        "dependence, make one variable a function of the other."
    )


def _check_coefficients(pairs: Sequence[Pair], parts: Sequence[Numeric]) -> None:
    known: dict[frozenset[str], Numeric] = {}
    each = (rho for part in parts for rho in ([None] * len(part) if is_traced(part) else part))
    given: set[Pair] = set()
    for pair, rho in zip(pairs, each, strict=True):
        if pair in given and (rho is None or frozenset(pair) not in known):
            raise InputError(f"{_pair_label(pair)} is given twice. Keep one.")
        given.add(pair)
        if rho is None:
            continue
        if not abs(rho) < 1:
            raise _out_of_range(pair, rho)
        if (other := known.setdefault(frozenset(pair), rho)) != rho:
            raise InputError(
                f"{_pair_label(pair)} is given as {show(other)} and {show(rho)}. Keep one."
            )


def _is_matrix(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(row, list | tuple) or np.ndim(row) for row in value)
    return hasattr(value, "__array__") and np.ndim(value) == 2


def _labels(table: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]] | None:
    """Of the rows and the columns of a table such as pandas' DataFrame, if it has any."""
    if not (hasattr(table, "columns") and hasattr(table, "index")):
        return None
    rows, columns = tuple(table.index), tuple(table.columns)
    by_row, by_column = (labels != tuple(range(len(labels))) for labels in (rows, columns))
    if not (by_row or by_column):
        return None
    return rows if by_row else columns, columns if by_column else rows


def _rows(matrix: Any, entries: Mapping[str, Any], random: Sequence[str]) -> tuple[str, ...]:
    """The variables that a matrix for the whole model is about."""
    if (labels := _labels(matrix)) is not None:
        return labels[1]
    if not _is_matrix(matrix):
        raise InputError(
            f"The correlation is {matrix!r}. Give a matrix, or a dict of pairs, {_EXAMPLE}."
        )
    count = len(matrix) if isinstance(matrix, list | tuple) else np.shape(matrix)[0]
    for names in (random, entries):
        if len(names) == count:
            return tuple(names)
    inside = any(isinstance(entry, Vector) for entry in entries.values())
    raise InputError(
        f"The correlation matrix has {count} rows, and the model {len(random)} random "
        "variables. Give a row for each, or name them: {('a', 'b', 'c'): matrix}."
        + " The correlation among the elements of a Vector goes in that Vector."
        * inside
    )


def _read_block(names: tuple[str, ...], value: Any) -> Numeric:
    label = f"The correlation matrix of {_listed(names)}"
    if (labels := _labels(value)) is not None:
        for found in labels:
            if len(found) != len(names) or set(found) != set(names):
                raise InputError(
                    f"{label} has the labels {_listed(found)}. Label its rows and its columns "
                    "with those variables, each once."
                )
        value = np.asarray(value)[np.ix_(*([found.index(n) for n in names] for found in labels))]
    matrix = read_matrix(label, value)
    if len(matrix) != len(names):
        raise InputError(f"{label} has {len(matrix)} rows. Give one for each of the {len(names)}.")
    return matrix


def _listed(names: tuple[Any, ...]) -> str:
    return ", ".join(map(repr, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)


def correlate(entries: Mapping[str, Any], pairs: Sequence[Pair], rho: Numeric) -> Numeric:
    """The Cholesky factor in normal space of the variables that are in a pair, or None."""
    if not pairs:
        return None
    paired = {name for pair in pairs for name in pair}
    marginals = {name: entry for name, entry in entries.items() if name in paired}
    for name, entry in marginals.items():
        if isinstance(entry, Dependent):
            raise InputError(
                f"Variable '{name}' depends on other variables, so it has no distribution of its "
                "own to correlate. Correlate the variables that it reads."
            )
        if isinstance(entry, Vector):
            raise InputError(
                f"Variable '{name}' is a Vector, which cannot be correlated with another variable. "
                "Derive one from both, such as lambda x: x['trend'] + x['field']."
            )
        if not isinstance(entry, Distribution):
            raise constant_error(f"Variable '{name}'")
    # A pair may be given in both orders. If traced, its two values have not been compared yet.
    places: dict[Pair, list[int]] = {}
    for place, (a, b) in enumerate(pairs):
        places.setdefault((b, a) if (b, a) in places else (a, b), []).append(place)
    one, other = (rho[np.array([found[end] for found in places.values()])] for end in (0, -1))
    target = 0.5 * (one + other) * namespace(rho).where(one == other, 1.0, np.nan)
    return nataf_factor(marginals, list(places), target)
