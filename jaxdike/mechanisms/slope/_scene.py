"""A slope with its strength at one or more water levels, and the margin of a plane in it."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...compiled import kernel
from ._columns import Columns
from ._mass import Mass, cut_mass
from ._planes import Arcs, arcs_at
from ._strength import Soils
from ._stresses import vertical
from ._uplift_van import AT_REST, Balance, balance_of, factor_of

# Each is cut in two. A search takes few, and then weighs what it found on more.
COARSE, MIDDLING, FINE = 24, 64, 160
_AT_ONCE = 4
PIN_SIZE = 8
_IMPOSSIBLE = 10.0
_ANYWHERE = (-1e9, 1e9)


class Limits(NamedTuple):
    """The planes that count. Ranges are (least, most), in m.

    Attributes:
        single: Whether a plane is one circle.
        senses: The range of senses: 1 slides to the right, and -1 to the left.
        size: The least depth and the least length.
        forbidden: Segments, each as two points, that no plane crosses.
        centres: For the left and the right circle, the ranges of x and z.
        tangent: The range of the lowest level of the circles.
    """

    single: Any = False
    senses: Any = (-1.0, 1.0)
    entry: Any = _ANYWHERE
    exit: Any = _ANYWHERE
    size: Any = (0.0, 0.0)
    forbidden: Any = ()
    centres: Any = ((_ANYWHERE,) * 2,) * 2
    tangent: Any = _ANYWHERE

    def packed(self) -> "Limits":
        """As arrays of a usual size."""
        lines = np.reshape(self.forbidden, (-1, 2, 2))
        spare = np.zeros((-len(lines) % 2 if len(lines) else 2, 2, 2))
        whole = self._replace(forbidden=np.concatenate([lines, spare]))
        return Limits(np.asarray(whole.single), *(np.asarray(v, float) for v in whole[1:]))

    def everywhere(self) -> "Limits":
        """With the constraints alone, and not the area in which to search."""
        return self._replace(centres=Limits().centres, tangent=_ANYWHERE).packed()


class Scene(NamedTuple):
    """`columns`, `soils` and `weights` have a leading axis for the water levels.

    Attributes:
        weights: What the logarithm of the factor at each level counts for.
        required: The factor below which the slope fails.
        toe: An x that moves as the inner toe does when the slope is reshaped.
        last_entry: The largest x at which a plane may enter, if that moves too.
    """

    columns: Columns
    soils: Soils
    weights: Array
    required: Array
    toe: Array
    last_entry: Any = np.array(_ANYWHERE[1])

    @classmethod
    def of(cls, columns: Columns, soils: Soils, required: Any = 1.0, toe: Any = 0.0) -> "Scene":
        columns, soils = jax.tree.map(lambda a: a[None], (columns, soils))
        return cls(columns, soils, np.ones(1), required + np.zeros(()), toe + np.zeros(()))  # type: ignore[arg-type]

    def limited(self, limits: Limits) -> Limits:
        return limits._replace(entry=jnp.minimum(limits.entry, self.last_entry))

    def narrowed(self, most: int = 2) -> "Scene":
        """With the levels that count most. No more than two count at all."""
        if len(self.weights) <= most:
            return self
        kept = jnp.argsort(-jnp.abs(self.weights))[:most]
        columns, soils, weights = jax.tree.map(lambda a: jnp.asarray(a)[kept], self[:3])
        return self._replace(columns=columns, soils=soils, weights=weights / weights.sum())

    @property
    def foremost(self) -> Columns:
        return jax.tree.map(lambda a: jnp.asarray(a)[jnp.argmax(self.weights)], self.columns)


def violation(columns: Columns, arcs: Arcs, mass: Mass, limits: Limits) -> Array:
    """Zero for a plane that counts, and otherwise the more the farther off it is."""
    x, z = mass.edges
    drawn = arcs.drawn()
    centres = jnp.stack([drawn.left, drawn.right])
    ranged = (
        *((end, columns.x[np.array([0, -1])]) for end in (x[0], x[-1])),
        (x[0], limits.entry),
        (x[-1], limits.exit),
        (arcs.sense, limits.senses),
        (centres, limits.centres),
        (arcs.tangent, limits.tangent),
    )
    off = [jnp.maximum(ends[..., 0] - v, v - ends[..., 1]) for v, ends in ranged]
    size = jnp.stack([jnp.max(mass.base.ground - mass.z), jnp.abs(x[-1] - x[0])])
    off += [limits.size - size, -mass.clearance]
    (ax, az), (bx, bz) = jnp.moveaxis(limits.forbidden, 0, -1)[..., None]
    side = (bx - ax) * (z - az) - (bz - az) * (x - ax)
    a, b = (
        jnp.diff(x) * (pz - z[:-1]) - jnp.diff(z) * (px - x[:-1]) for px, pz in ((ax, az), (bx, bz))
    )
    crosses = jnp.any((side[:, 1:] * side[:, :-1] <= 0) & (a * b < 0))
    total = sum(jnp.sum(jnp.maximum(each - 1e-4, 0)) for each in off)
    return jnp.minimum(total + crosses, 90) / 10 + _IMPOSSIBLE * ~arcs.valid


class Cut(NamedTuple):
    """A plane's slices at each water level, and its `violation` there."""

    balance: Balance
    off: Array


def _each_level(function: Callable[..., Any], *levels: Any) -> Any:
    if len(jax.tree.leaves(levels)[0]) > 1:
        return jax.vmap(function)(*levels)
    return jax.tree.map(lambda a: a[None], function(*jax.tree.map(lambda a: a[0], levels)))


def cut_at(
    scene: Scene, limits: Limits, place: Array, count: int, phase: Array | float = 0.0
) -> Cut:
    def at_level(columns: Columns) -> Cut:
        arcs = arcs_at(columns, place, limits.single)
        mass = cut_mass(columns, arcs, arcs.stations(count, phase))
        return Cut(
            balance_of(columns, arcs, mass), violation(columns, arcs, mass, scene.limited(limits))
        )

    return _each_level(at_level, scene.columns)


def margin_on(cut: Cut, soils: Soils, weights: Array, required: Array, steps: int = 2) -> Array:
    """ln(factor / required). A plane that the slope's shape has made impossible is safe.

    One Newton step gives the right sign, and a second the value far from failure too.
    """
    factors = _each_level(partial(factor_of, start=required, steps=steps), cut.balance, soils)
    margins = jnp.log(jnp.where(cut.off >= _IMPOSSIBLE, AT_REST, factors) / required)
    # Past the last level a plane may grow worse, but not better.
    most = jnp.where(weights.min() < 0, margins[jnp.argmax(weights)], jnp.inf)
    return jnp.minimum(jnp.sum(weights * margins), most)


def margin_at(
    scene: Scene, limits: Limits, place: Array, count: int, phase: Array | float = 0.0
) -> tuple[Array, Array]:
    """The margin of the plane at a place of the search, and its `violation`."""
    cut = cut_at(scene, limits, place, count, phase)
    return margin_on(cut, *scene[1:4]), cut.off[jnp.argmax(scene.weights)]


def _bounds_under(scene: Scene, place: Array) -> Array:
    columns = jax.tree.map(lambda a: a[0], scene.columns)
    return vertical(columns, 0.4 * place[0] + 0.6 * place[1]).bounds[1:]


def pinned(scene: Scene, place: Array) -> Array:
    """A place with its level measured from the nearest boundary, and then that boundary's index.

    The worst plane often runs along a boundary, and must go on doing so when that moves. Last come
    the toe, and the share of the toe's motion that the exit takes, which is none unless it is set.
    """
    offsets = place[2] - _bounds_under(scene, place)
    index = jnp.argmin(jnp.abs(offsets))
    return jnp.append(place.at[2].set(offsets[index]), jnp.stack([index, scene.toe, 0]))


def unpinned(scene: Scene, pin: Array) -> Array:
    index, toe, follows = pin[5:]
    place = pin[:5].at[1].add(follows * (scene.toe - toe))
    return place.at[2].add(_bounds_under(scene, place)[index.astype(int)])


@kernel
def cut_pins(scene: Scene, limits: Limits, pins: Any, count: int) -> Cut:
    return jax.vmap(lambda pin: cut_at(scene, limits, unpinned(scene, pin), count))(pins)


def margins_on(cuts: Cut, soils: Soils, weights: Array, required: Array) -> Array:
    """Of many planes one at a time, so that a batch of samples does not run out of memory."""
    one = partial(margin_on, soils=soils, weights=weights, required=required, steps=1)
    return jax.vmap(one)(cuts) if len(cuts.off) <= _AT_ONCE else jax.lax.map(one, cuts)
