"""A set of named variables, and the map to it from independent standard normal ones."""

import copy
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError
from ._declaration import Pair, correlate, read_correlation, read_variables
from ._dependence import Dependent, check_scalar, resolve
from ._distribution import Distribution
from ._elementary import Lognormal, Normal
from ._parameters import Numeric, as_numbers, is_traced, show
from ._programs import current_jit, revision
from ._special import as_float
from ._values import Values, unknown_variable

# From this many variables of one kind, a single stacked transform serves them all.
_STACK_FROM = 4
# Stacked normals and lognormals run at half the speed, which only a long compilation outweighs.
_STACK_CHEAP_FROM = 32


class Model(eqx.Module):
    """Named variables and their correlations: a pytree whose leaves are all arrays.

    Each value of `variables` is a distribution, a constant, or a callable. A callable takes the
    dict of the other variables, for one sample, and returns a distribution or a derived value.
    `correlation` maps pairs of names to Pearson coefficients, which the Nataf model reproduces.

        Model({"scale": Normal(mean=0.25, std=0.02),
               "sea": lambda x: Gumbel(loc=2.4, scale=x["scale"]),
               "factor": 1.0})
    """

    _entries: tuple[Any, ...]
    _coefficients: tuple[Numeric, ...]
    _factor: Numeric
    _declared: tuple[str, ...] = eqx.field(static=True)
    _order: tuple[tuple[str, bool], ...] = eqx.field(static=True)
    _pairs: tuple[Pair, ...] = eqx.field(static=True)
    # What users' functions computed when a call began. Kernels that take the model are kept by it.
    _revisions: tuple[Hashable, ...] = eqx.field(static=True)

    def __init__(
        self, variables: Mapping[str, Any], correlation: Mapping[Pair, Numeric] | None = None
    ) -> None:
        entries = read_variables(variables)
        coefficients = read_correlation({} if correlation is None else correlation, entries)
        self._declared, self._entries = tuple(entries), tuple(entries.values())
        self._order = resolve(entries)
        self._pairs, self._coefficients = tuple(coefficients), tuple(coefficients.values())
        self._factor, self._revisions = correlate(entries, coefficients), ()

    @property
    def names(self) -> tuple[str, ...]:
        """The random variables, in the order of declaration, which is the order of u."""
        conditional = {name for name, random in self._order if random}
        return tuple(
            name
            for name, entry in self._by_name().items()
            if isinstance(entry, Distribution) or name in conditional
        )

    @property
    def dimension(self) -> int:
        """The number of random variables."""
        return len(self.names)

    @property
    def variables(self) -> dict[str, Any]:
        """Every variable as it was given, with constants as arrays."""
        return Values(
            (name, entry.function() if isinstance(entry, Dependent) else entry)
            for name, entry in self._by_name().items()
        )

    @property
    def correlation(self) -> dict[Pair, Numeric]:
        """The Pearson correlations as they were given."""
        return dict(zip(self._pairs, self._coefficients, strict=True))

    @property
    def cholesky(self) -> Numeric:
        """The lower factor L of the correlation in normal space, z = L u; None if there is none."""
        if self._factor is None:
            return None
        block = np.ix_(self._correlated(), self._correlated())
        if is_traced(self._factor):
            return jnp.eye(self.dimension).at[block].set(self._factor)
        factor = np.eye(self.dimension)
        factor[block] = self._factor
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
            fields["_order"] = resolve(entries)
        if any(name in new for pair in self._pairs for name in pair):
            fields["_factor"] = correlate(entries, self.correlation)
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
        pairs = ", ".join(f"{pair!r}: {show(rho)}" for pair, rho in self.correlation.items())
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
        return np.array([i for i, name in enumerate(self.names) if name in paired])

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
        place = {name: i for i, name in enumerate(self.names)}
        transform = _marginal_to_normal if inverse else marginal_from_normal
        results = transform_all(transform, entries, place, point)
        values = Values()
        for name, entry in entries.items():
            if isinstance(entry, Distribution):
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


def marginal_from_normal(distribution: Distribution, z: Array) -> Array:
    return distribution.from_normal(z)


def _marginal_to_normal(distribution: Distribution, x: Array) -> Array:
    return distribution.to_normal(x)


def transform_all(
    transform: Callable[[Distribution, Array], Array],
    entries: dict[str, Any],
    place: dict[str, int],
    point: Array,
) -> dict[str, Array]:
    """Transform every unconditional variable, so that compiling grows with kinds, not names."""
    kinds = defaultdict(list)
    for name, entry in entries.items():
        if isinstance(entry, Distribution):
            leaves, structure = jax.tree.flatten(entry)
            kinds[structure, tuple(np.shape(leaf) for leaf in leaves)].append(name)
    results: dict[str, Array] = {}
    for names in kinds.values():
        members = [entries[name] for name in names]
        cheap = isinstance(members[0], Normal | Lognormal) and transform is marginal_from_normal
        if len(names) < (_STACK_CHEAP_FROM if cheap else _STACK_FROM):
            results |= {name: transform(entries[name], point[place[name]]) for name in names}
        else:
            stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *members)
            columns = point[np.array([place[name] for name in names])]
            results |= zip(names, jax.vmap(transform)(stacked, columns), strict=True)
    return results


def _per_sample(function: Callable[[Array], Any], points: Array) -> Any:
    for _ in range(points.ndim - 1):
        function = jax.vmap(function)
    return function(points)


@current_jit
def _from_correlated(model: Model, z: Array) -> Values:
    return _per_sample(lambda point: model._walk(point, inverse=False)[0], as_float(z))


@current_jit
def _from_normal(model: Model, u: Array) -> Values:
    u = as_float(u)
    if model._factor is not None:
        columns = model._correlated()
        z = jnp.matmul(u[..., columns], model._factor.T, precision="highest")
        u = z if len(columns) == model.dimension else u.astype(z.dtype).at[..., columns].set(z)
    return _from_correlated(model, u)


@current_jit
def _to_normal(model: Model, columns: list[Array]) -> Array:
    if not columns:
        return jnp.zeros(0)

    def one(point: Array) -> Array:
        results = model._walk(point, inverse=True)[1]
        z = jnp.stack([results[name] for name in model.names])
        if model._factor is None:
            return z
        block = model._correlated()
        return z.at[block].set(
            jax.scipy.linalg.solve_triangular(model._factor, z[block], lower=True)
        )

    return _per_sample(one, jnp.stack(jnp.broadcast_arrays(*columns), axis=-1))
