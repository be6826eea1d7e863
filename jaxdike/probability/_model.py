"""A set of named variables, and the map to it from independent standard normal ones."""

import copy
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.typing import ArrayLike

from .._errors import InputError
from .._notebook import Tabular
from ._declaration import Pair, correlate, read_correlation, read_variables
from ._dependence import Dependent, check_scalar, resolve
from ._distribution import Distribution
from ._marginals import marginal_from_normal, marginal_to_normal, transform_all
from ._parameters import Numeric, as_numbers, is_traced, show
from ._programs import current_jit, revision
from ._special import as_float
from ._values import Values, unknown_variable
from ._vector import Vector

# A model prints no more correlations than those of ten variables.
_MOST_PAIRS_SHOWN = 45


class Model(eqx.Module, Tabular):
    """Named variables and their correlations: a pytree whose leaves are all arrays.

    Each value of `variables` is a distribution (SciPy's too), a `Vector`, a constant, or a
    callable. A callable takes the dict of the other variables, for one sample, and returns a
    distribution or a derived value.

    `correlation` holds Pearson coefficients, which the Nataf model reproduces. It is a matrix in
    the order of the random variables; a DataFrame, matched by its labels; or a dict from pairs of
    names to numbers, and from tuples of names to matrices.

        Model({"scale": Normal(mean=0.25, std=0.02),
               "sea": lambda x: Gumbel(loc=2.4, scale=x["scale"]),
               "factor": 1.0})
    """

    _entries: tuple[Any, ...]
    _coefficients: Numeric
    _factor: Numeric
    _declared: tuple[str, ...] = eqx.field(static=True)
    _order: tuple[tuple[str, bool], ...] = eqx.field(static=True)
    _discrete_dependents: tuple[str, ...] = eqx.field(static=True)
    _pairs: tuple[Pair, ...] = eqx.field(static=True)
    # What users' functions computed when a call began. Kernels that take the model are kept by it.
    _revisions: tuple[Hashable, ...] = eqx.field(static=True)

    def __init__(self, variables: Mapping[str, Any], correlation: Any = None) -> None:
        entries = read_variables(variables)
        self._declared, self._entries = tuple(entries), tuple(entries.values())
        self._order, self._discrete_dependents = _resolve(entries)
        given = {} if correlation is None else correlation
        self._pairs, self._coefficients = read_correlation(given, entries, self.names)
        self._factor, self._revisions = correlate(entries, self._pairs, self._coefficients), ()

    @property
    def names(self) -> tuple[str, ...]:
        """The random variables, in the order of declaration, which is the order of u.

        A `Vector` has one name, and as many places in u as it has elements.
        """
        conditional = {name for name, random in self._order if random}
        return tuple(
            name
            for name, entry in self._by_name().items()
            if isinstance(entry, Distribution | Vector) or name in conditional
        )

    @property
    def dimension(self) -> int:
        """The number of random variables, counting each element of a `Vector`."""
        return len(self.names) + sum(vector.size - 1 for vector in self._vectors().values())

    @property
    def variables(self) -> dict[str, Any]:
        """Every variable as it was given, with constants as arrays."""
        return Values(
            (name, entry.function() if isinstance(entry, Dependent) else entry)
            for name, entry in self._by_name().items()
        )

    @property
    def correlation(self) -> dict[Pair, Numeric]:
        """The Pearson correlations as they were given; of a matrix, its pairs that are not 0."""
        if not eqx.is_array(rho := self._coefficients):
            return dict.fromkeys(self._pairs, rho)
        return {pair: rho[..., place] for place, pair in enumerate(self._pairs)}

    @property
    def cholesky(self) -> Numeric:
        """The lower factor L of the correlation in normal space, z = L u; None if there is none."""
        if not (blocks := self._blocks()):
            return None
        traced = is_traced([part for _, part in blocks])
        factor: Any = (jnp if traced else np).eye(self.dimension)
        for columns, part in blocks:
            if traced:
                factor = factor.at[np.ix_(columns, columns)].set(part)
            else:
                factor[np.ix_(columns, columns)] = part
        return factor

    def from_normal(self, u: ArrayLike) -> dict[str, Array]:
        """All variables, from independent standard normal u of shape (..., dimension).

        Every value, constants too, gets the leading axes of u, as under `jax.vmap`.
        """
        return _from_normal(self, self._points(u, "u"))

    def from_correlated(self, z: ArrayLike) -> dict[str, Array]:
        """All variables, from standard normal z that is correlated already: z = L u."""
        return _from_correlated(self, self._points(z, "z"))

    def to_normal(self, x: Mapping[str, ArrayLike]) -> Array:
        """The inverse of `from_normal`. Reads the random variables in x, and only those."""
        for name in self.names:
            if name not in x:
                stray = [key for key in x if key not in self._declared]
                if stray:
                    raise unknown_variable(stray[0], self._declared)
                raise InputError(f"There is no value for '{name}'. Give each random variable one.")
        columns = [as_numbers(x[name], f"The value of '{name}'") for name in self.names]
        for name, vector in self._vectors().items():
            if (shape := columns[self.names.index(name)].shape)[-1:] != (vector.size,):
                raise InputError(
                    f"The value of '{name}' has shape {shape}. Give a last axis of length "
                    f"{vector.size}, for the elements of the Vector."
                )
        return _to_normal(self, columns)

    def sample(self, count: int, seed: int | Array = 0) -> dict[str, Array]:
        """`count` random draws of all variables. `seed` is an integer or a JAX key."""
        if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"count is {count!r}. Give a whole number above zero.")
        if jnp.issubdtype(jnp.result_type(seed), jnp.floating):
            raise InputError(f"seed is {seed!r}. Give an integer or a JAX key.")
        whole = np.ndim(seed) == 0 and jnp.issubdtype(jnp.result_type(seed), jnp.integer)
        key: Any = jax.random.key(seed) if whole else seed
        return self.from_normal(jax.random.normal(key, (count, self.dimension)))

    def replace(self, variables: Mapping[str, Any]) -> "Model":
        """A model with these variables replaced or added. The Pearson correlations stay."""
        old, new = self._by_name(), read_variables(variables)
        entries = old | new
        fields: dict[str, Any] = {"_declared": tuple(entries), "_entries": tuple(entries.values())}
        if any(isinstance(e, Dependent) for name in new for e in (new[name], old.get(name))):
            fields["_order"], fields["_discrete_dependents"] = _resolve(entries)
        if any(name in new for pair in self._pairs for name in pair):
            fields["_factor"] = correlate(entries, self._pairs, self._coefficients)
        return self._with(**fields)

    def __repr__(self) -> str:
        conditional = dict(self._order)
        lines = []
        for name, value in self.variables.items():
            if name in conditional:
                kind = "distribution" if conditional[name] else "value"
                lines.append(f"    {name!r}: <{kind} that depends on other variables>,\n")
            else:
                lines.append(f"    {name!r}: {show(value)},\n")
        shown = list(self.correlation.items())[:_MOST_PAIRS_SHOWN]
        pairs = ", ".join(f"{pair!r}: {show(rho)}" for pair, rho in shown)
        if more := len(self._pairs) - len(shown):
            pairs += f", and {more:,} more"
        return f"Model({{\n{''.join(lines)}}}{f', correlation={{{pairs}}}' if pairs else ''})"

    def _with(self, **fields: Any) -> "Model":
        model = copy.copy(self)
        for field, value in fields.items():
            object.__setattr__(model, field, value)
        return model

    def _with_entries(self, variables: Mapping[str, Any]) -> "Model":
        """`replace` by variables that are random where the old ones were, and read the same.

        The correlations in normal space stay, and nothing is traced.
        """
        return self._with(_entries=tuple((self._by_name() | read_variables(variables)).values()))

    def _keyed(self, *keys: Hashable) -> "Model":
        """The model for kernels that also run the users' code which has these revisions."""
        new = tuple(key for key in keys if key is not None)
        return self._with(_revisions=(*self._revisions, *new)) if new else self

    def _now(self) -> "Model":
        """The model for kernels, keyed on what its own functions compute now."""
        origin = np.zeros(self.dimension)
        return self._keyed(revision(lambda pair: pair[0].from_normal(pair[1]), (self, origin)))

    def _content(self) -> tuple[Any, ...]:
        return self._entries

    def _by_name(self) -> dict[str, Any]:
        return dict(zip(self._declared, self._entries, strict=True))

    def _correlated(self) -> np.ndarray:
        paired = {name for pair in self._pairs for name in pair}
        return np.array([place for name, place in self._places().items() if name in paired])

    def _vectors(self) -> dict[str, Vector]:
        return {name: entry for name, entry in self._by_name().items() if isinstance(entry, Vector)}

    def _places(self) -> dict[str, Any]:
        """The index of each random variable in u, which for a Vector is a slice."""
        vectors, start = self._vectors(), 0
        places: dict[str, Any] = {}
        for name in self.names:
            places[name] = slice(start, start + vectors[name].size) if name in vectors else start
            start += vectors[name].size if name in vectors else 1
        return places

    def _columns(self) -> dict[str, str]:
        """A label for each place in u, such as 'k[3]', with the name of its variable."""
        vectors = self._vectors()
        columns: dict[str, str] = {}
        for name in self.names:
            each = [f"{name}[{i}]" for i in range(vectors[name].size)] if name in vectors else []
            if taken := set(each).intersection(self._declared):
                raise InputError(f"Variable '{min(taken)}' is named like an element of '{name}'.")
            columns |= dict.fromkeys(each or [name], name)
        return columns

    def _blocks(self) -> list[tuple[np.ndarray, Numeric]]:
        """The places in u of each group of correlated variables, and its Cholesky factor."""
        places = self._places()
        blocks = [] if self._factor is None else [(self._correlated(), self._factor)]
        for name, vector in self._vectors().items():
            if vector._factor is not None:
                blocks.append((np.r_[places[name]], vector._factor))
        return blocks

    def _scores(self, u: Array) -> Array:
        """z = L u, along the last axis."""
        for columns, factor in self._blocks():
            index = _as_slice(columns)
            z = jnp.matmul(u[..., index], factor.T, precision="highest")
            u = z if len(columns) == u.shape[-1] else u.astype(z.dtype).at[..., index].set(z)
        return u

    def _influence(self, direction: Array) -> Array:
        """A direction in u, in a form that does not depend on the order of the variables.

        For correlated variables that is the gradient in their own normal scores. In a smooth field
        that would be mostly noise, and shrink as points are added. So a Vector's part is rotated to
        the symmetric root of its correlation matrix, which keeps its share of the variance.
        """
        if self._factor is not None:
            columns = self._correlated()
            own = solve_triangular(self._factor, direction[columns], trans="T", lower=True)
            direction = direction.at[columns].set(own)
        places = self._places()
        for name, vector in self._vectors().items():
            if vector._rotation is not None:
                own = jnp.matmul(vector._rotation, direction[places[name]], precision="highest")
                direction = direction.at[places[name]].set(own)
        return direction

    def _discrete(self) -> tuple[str, ...]:
        """The variables that are discrete, or partly so."""
        marginals = self._by_name() | {n: v.distribution for n, v in self._vectors().items()}
        own = (n for n, d in marginals.items() if isinstance(d, Distribution) and d._is_discrete)
        return (*own, *self._discrete_dependents)

    def _refuse_vectors(self, question: str) -> None:
        """For the questions that take each name for one place in u."""
        for name in self._vectors():
            raise InputError(
                f"Variable '{name}' is a Vector, which {question} does not take. Give each element "
                "a name, and the Model their correlation matrix; or use failure_probability."
            )

    def _about_outcomes(self) -> tuple[str, ...]:
        """Warnings, for the questions that are steered by slopes."""
        return tuple(
            f"'{name}' is discrete, so it has no slope to steer by, and a rare outcome may be "
            "missed. Answer the question for each outcome, and weigh the results."
            for name in self._discrete()
        )

    def _points(self, points: Any, label: str) -> Numeric:
        if not isinstance(points, jax.Array | np.ndarray):
            points = as_numbers(points, label)
        if points.shape[-1:] != (self.dimension,):
            raise InputError(
                f"{label} has shape {points.shape}. Give a last axis of length {self.dimension}, "
                f"for the random variables {', '.join(self.names)}."
            )
        return points

    def _walk(self, point: Array, inverse: bool) -> tuple[Values, dict[str, Array]]:
        """All variables for one sample, and the result of each marginal transform.

        `point` is z, or if `inverse` the values of the random variables.
        """
        entries = self._by_name()
        place = self._places()
        transform = marginal_to_normal if inverse else marginal_from_normal
        results = transform_all(transform, entries, place, point)
        for name, vector in self._vectors().items():
            results[name] = transform(vector.distribution, point[place[name]])
        values = Values()
        for name, entry in entries.items():
            if isinstance(entry, Distribution | Vector):
                values[name] = point[place[name]] if inverse else results[name]
            elif not isinstance(entry, Dependent):
                values[name] = jnp.asarray(entry)
        for name, random in self._order:
            result = entries[name].function()(values.copy())
            if isinstance(result, Distribution) != random:
                raise InputError(
                    f"Variable '{name}' has changed between a distribution and a value. "
                    "Build a new Model in place of calling replace."
                )
            if random:
                check_scalar(name, result)
                results[name] = transform(result, point[place[name]])
                result = point[place[name]] if inverse else results[name]
            values[name] = jnp.asarray(result)
        return Values((name, values[name]) for name in entries), results


def _resolve(entries: Mapping[str, Any]) -> tuple[Any, Any]:
    shapes = {
        name: (entry.size,) if isinstance(entry, Vector) else ()
        for name, entry in entries.items()
        if isinstance(entry, Distribution | Vector)
    }
    return resolve(entries, shapes)


def _as_slice(columns: np.ndarray) -> Any:
    """Neighbouring columns are copied much faster than they are gathered."""
    is_run = columns[-1] - columns[0] == len(columns) - 1
    return slice(int(columns[0]), int(columns[-1]) + 1) if is_run else columns


def _per_sample(function: Callable[[Array], Any], points: Array) -> Any:
    for _ in range(points.ndim - 1):
        function = jax.vmap(function)
    return function(points)


@current_jit
def _from_correlated(model: Model, z: Array) -> Values:
    return _per_sample(lambda point: model._walk(point, inverse=False)[0], as_float(z))


@current_jit
def _from_normal(model: Model, u: Array) -> Values:
    return _from_correlated(model, model._scores(as_float(u)))


@current_jit
def _to_normal(model: Model, columns: list[Array]) -> Array:
    if not columns:
        return jnp.zeros(0)

    def one(point: Array) -> Array:
        results = model._walk(point, inverse=True)[1]
        z = jnp.hstack([results[name] for name in model.names])
        for block, factor in model._blocks():
            z = z.at[block].set(solve_triangular(factor, z[block], lower=True))
        return z

    vectors = model._vectors()
    parts = [c if n in vectors else c[..., None] for n, c in zip(model.names, columns, strict=True)]
    batch = jnp.broadcast_shapes(*(part.shape[:-1] for part in parts))
    parts = [jnp.broadcast_to(part, (*batch, part.shape[-1])) for part in parts]
    return _per_sample(one, jnp.concatenate(parts, axis=-1))
