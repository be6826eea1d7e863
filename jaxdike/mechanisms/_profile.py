"""The outer slope of a dike as it was surveyed, with berms and stretches of revetment."""

import warnings
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._errors import InputError
from ..compiled import kernel
from ..probability import is_traced, namespace, table_rows, with_more_rows
from ._discharge import RULES, TAW, Attack
from ._inputs import finite_numbers
from ._run_up import LEAST_ROUGHNESS, MOST_BERMS, WIDEST_BERM, berm_segments, influences, is_berm
from ._waves import Waves, arriving, wave_length

WIDE_BERM = (
    "A berm is wider than a quarter of the waves' length, so that it begins to act as a foreshore, "
    "which is not computed. Only that quarter counts. The discharge is then too high, on the safe "
    "side, unless the slope above the berm is steeper or smoother than the rest: then it may be "
    "too low."
)
_STEEPEST, _GENTLEST, _STEEPEST_BERM = 1.0, 1 / 8, 1 / 15
# By this much a gradient or a roughness may pass its limit, as rounded coordinates make it do.
_ROUNDING = 0.0025
_MOST_POINTS = 256
# In m. The factors are taken with the water at least so far within the profile.
_INSIDE = 1e-4


class Profile(eqx.Module):
    """The outer slope of a dike, from its toe up, for overtopping by TAW 2002.

    Each segment is a slope, of 1 in 8 to 1 in 1, or a berm, of level to 1 in 15. The first and the
    last are slopes. Any other shape is refused or, under `jit`, `vmap` or `grad`, gives NaN.

    Attributes:
        x: Of each point, in m, rising towards the land.
        z: Its level, in m above the datum of the water level.
        roughness: gf of each segment, or one for all: from 0.5 for rubble to 1 for grass.

    Example:
        >>> profile = Profile(x=[0.0, 10.0, 15.0, 20.0], z=[0.0, 3.0, 3.2, 5.0])
        >>> waves = {"wave_height": 1.2, "wave_period": 4.5}
        >>> q = profile.discharge(water_level=3.0, crest_level=5.0, **waves)
        >>> round(1000 * float(q), 3)
        0.566
    """

    x: Any
    z: Any
    roughness: Any

    def __init__(self, *, x: Any, z: Any, roughness: Any = 1.0) -> None:
        self.x, self.z = finite_numbers("x", x), finite_numbers("z", z)
        rough, count = finite_numbers("roughness", roughness), self.x.size
        if self.x.ndim != 1 or self.z.shape != self.x.shape or not 2 <= count <= _MOST_POINTS:
            raise InputError(
                f"The profile has {count} values of 'x' and {self.z.size} of 'z'. Give two equally "
                f"long lists, of 2 to {_MOST_POINTS} points."
            )
        if rough.shape not in ((), (count - 1,)):
            raise InputError(
                f"The profile has {count} points and {rough.size} values of 'roughness'. Give one "
                f"number, or one for each segment between the points: {count - 1}."
            )
        self.roughness = rough * np.ones(count - 1)
        if not is_traced(self.x, self.z, self.roughness):
            self._check()

    def discharge(
        self,
        *,
        water_level: ArrayLike,
        crest_level: ArrayLike,
        wave_height: ArrayLike,
        wave_period: ArrayLike,
        wave_angle: ArrayLike = 0.0,
    ) -> Array:
        """The mean discharge of the waves over the crest, in m3/s per m, by TAW's design rule.

        docs/methods/overtopping.md has the formulas. The arguments may be arrays. A berm counts
        for at most a quarter of the waves' length; a wider one gets a warning unless the call is
        traced.

        Args:
            water_level: In m. Above the crest, the flow of still water is not part of the result.
            crest_level: In m. The profile is cut there, or its last slope is extended to it.
            wave_height: Hm0 at the toe, in m. It counts for no more than the depth there.
            wave_period: The spectral period Tm-1,0, in s.
            wave_angle: From the normal to the dike, in degrees.
        """
        given = {
            "water_level": water_level,
            "crest_level": crest_level,
            "wave_height": wave_height,
            "wave_period": wave_period,
            "wave_angle": wave_angle,
        }
        load = [finite_numbers(name, value) for name, value in given.items()]
        if not is_traced(self, load):
            _, crest, height, period, _ = np.broadcast_arrays(*load)
            self._check_crest(crest.min(initial=np.inf))
            if np.any((height < 0) | ((period <= 0) & (height > 0))):
                raise InputError("Give a 'wave_height' of at least 0, and a 'wave_period' above 0.")
            if self._has_wide_berm(period[height > 0], crest[height > 0]):
                warnings.warn(WIDE_BERM, UserWarning, stacklevel=2)
        return _discharge(self, *load)

    def _attack(self, waves: Waves, level: Array, crest: Array) -> Attack:
        x, z, roughness = map(jnp.asarray, (self.x, self.z, self.roughness))
        is_faulty = jnp.stack([found.any() for found, _ in _faults(x, z, roughness)]).any()
        waves = waves.limited(jnp.where(is_faulty, jnp.nan, level - z[0]))

        def at(level: Array, crest: Array, *own: Array) -> tuple[Array, Array, Array]:
            level = jnp.maximum(jnp.minimum(level, crest - _INSIDE), z[0] + _INSIDE)
            top = jnp.maximum(crest - level, _INSIDE)
            return influences(x, z - level, roughness, top, Waves(*own))

        slope, berm, friction = jnp.vectorize(at)(level, crest, *waves)
        return Attack(waves, slope, berm, friction, long_waves=True)

    def _check(self) -> None:
        for found, fault in _faults(self.x, self.z, self.roughness):
            for i in np.flatnonzero(found):
                (x0, x1), (z0, z1) = self.x[i : i + 2], self.z[i : i + 2]
                gradient = f"1 in {(x1 - x0) / (z1 - z0):.3g}" if z1 != z0 else "level"
                fault = fault.format(gradient=gradient, roughness=self.roughness[i])
                raise InputError(f"The segment from ({x0:g}, {z0:g}) to ({x1:g}, {z1:g}) {fault}")

    def _check_crest(self, crest: float) -> None:
        if crest <= self.z[0]:
            raise InputError(
                f"The crest, at {crest:g} m, is not above the profile's toe, at {self.z[0]:g} m. "
                "Give both above the same datum."
            )

    def _has_wide_berm(self, period: Any, crest: Any) -> bool:
        """Whether one below the crest is too wide for waves of any of these periods."""
        runs = np.diff(self.x) * (self.z[:-1] < np.asarray(crest)[..., None])
        widths = runs @ np.asarray(berm_segments(self.x, self.z)).T
        return bool(np.any(widths > WIDEST_BERM * wave_length(np.asarray(period))[..., None]))

    def _padded(self) -> "Profile":
        """With further points on its first slope, so that most profiles have as many."""
        count, first = table_rows(self.x), np.arange(len(self.roughness)) == 0
        x, z = with_more_rows(self.x, self.z, count, first)
        roughness = np.pad(self.roughness, (count - len(self.x), 0), mode="edge")
        return Profile(x=x, z=z, roughness=roughness)

    def _summary(self) -> str:
        points = ", ".join(f"({x:.6g}, {z:.6g})" for x, z in zip(self.x, self.z, strict=True))
        return (
            f"profile through {points}, of roughness {', '.join(f'{r:g}' for r in self.roughness)}"
        )


def _faults(x: Any, z: Any, roughness: Any) -> Iterator[tuple[Any, str]]:
    """The segments that lie outside the method in each way, with what to say of one."""
    xp, flat = namespace(x, z, roughness), is_berm(x, z)
    run, rise, place = xp.diff(x), xp.diff(z), np.arange(len(roughness))
    yield run <= 0, "does not lead towards the land. Give points with rising x, from the toe up."
    yield rise < -_ROUNDING * run, "falls. Give the outer slope alone, from the toe to the crest."
    yield (
        rise > (_STEEPEST + _ROUNDING) * run,
        "is {gradient}, and the method holds up to 1 in 1. It does not compute a wall.",
    )
    yield (
        (rise > (_STEEPEST_BERM + _ROUNDING) * run) & (rise < (_GENTLEST - _ROUNDING) * run),
        "is {gradient}: too steep for a berm, 1 in 15, and too gentle for a slope, 1 in 8. Draw it "
        "as a slope of 1 in 8 and a berm.",
    )
    yield flat & (place == 0), "is a foreland, not a slope. Start the profile at the dike's toe."
    yield flat & (place == place[-1]), "is no slope. End the profile at the crest's outer edge."
    yield (
        flat & ~berm_segments(x, z).any(0),
        f"is a berm beyond the {MOST_BERMS} that are computed. Draw the profile with fewer.",
    )
    yield (
        (roughness < LEAST_ROUGHNESS - _ROUNDING) | (roughness > 1 + _ROUNDING),
        f"has a roughness of {{roughness:g}}. Give {LEAST_ROUGHNESS} (rubble) to 1 (grass).",
    )


@kernel
def _discharge(profile: Profile, level: Array, crest: Array, *waves: Array) -> Array:
    return profile._attack(arriving(*waves), level, crest).discharge(RULES[TAW], crest - level)
