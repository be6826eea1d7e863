"""`Stability`'s factor of safety beside that of `bishop`'s full search, on random dikes.

python -m benchmarks.random_dikes [seed] [dikes]

The full search takes most of a second for each dike.
"""

import sys

import jax
import numpy as np

from benchmarks.timing import describe_machine
from jaxdike.mechanisms import Soil, Stability, bishop

Dikes = dict[str, np.ndarray]

# The share of the dikes that has each number of layers in its subsoil.
SHARES = {1: 0.2, 2: 0.4, 3: 0.4}


def structure(layers: int) -> Stability:
    """Every number is a variable, so that all dikes share a compilation. The last of several
    layers is an aquifer."""

    def soil(name: str, **more: str | bool) -> Soil:
        names = {key: f"{name}_{key}" for key in ("unit_weight", "cohesion", "friction_angle")}
        return Soil(**names, **more)

    return Stability(
        dike=soil("dike"),
        berm=soil("berm"),
        subsoil=[
            soil(f"layer{i}", thickness=f"layer{i}_thickness", aquifer=0 < i == layers - 1)
            for i in range(layers)
        ],
        aquifer_response="response" if layers > 1 else None,
    )


def draw(layers: int, count: int, seed: int) -> Dikes:
    """Covers from light peat to clay, some undrained; most aquifers nearly lift theirs."""
    rng = np.random.default_rng([seed, layers])

    def between(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, count)

    def spread(low: float, high: float) -> np.ndarray:
        return np.exp(between(np.log(low), np.log(high)))

    def share(part: float) -> np.ndarray:
        return between(0, 1) < part

    def soil(name: str, *values: np.ndarray) -> Dikes:
        keys = ("unit_weight", "cohesion", "friction_angle", "thickness")
        return {f"{name}_{key}": value for key, value in zip(keys, values, strict=False)}

    height, berm = between(2, 10), share(0.85)
    x = {
        "height": height,
        "inner_slope": spread(0.15, 0.7),
        "crest_width": between(2, 12),
        "outer_width": height * between(3, 7),
        "water_level": height * between(0.4, 1.05),
        "berm_height": berm * share(0.95) * height * 0.85 * between(0, 1) ** 1.5,
        "berm_width": berm * 45 * between(0, 1) ** 1.5,
    }
    for name in ("dike", "berm"):
        x |= soil(name, between(14, 21), share(0.93) * spread(1, 20), between(18, 38))
    weight, depth = 0.0, 0.0
    for i in range(max(layers - 1, 1)):
        gamma, thickness, drained = between(10.2, 19), spread(0.4, 10), share(0.8)
        cohesion = np.where(drained, spread(0.7, 20), between(8, 45))
        x |= soil(f"layer{i}", gamma, cohesion, drained * between(10, 33), thickness)
        weight, depth = weight + gamma * thickness, depth + thickness
    if layers > 1:
        x |= soil(f"layer{layers - 1}", between(18, 21), 0 * height, between(28, 40), spread(2, 20))
        lifts = (weight / 9.81 - depth) / x["water_level"]
        response = np.where(share(0.7), lifts * between(0.7, 1.2), between(0, 1))
        x["response"] = np.minimum(response, 1)
    return x


def full_factors(stability: Stability, dikes: Dikes) -> np.ndarray:
    """NaN where the worst circle slides towards the river, which `Stability` leaves out."""
    found = jax.lax.map(lambda x: bishop(stability.slope(x)), dikes)
    left, right = np.asarray(found.ends)[:, :, 1].T
    return np.where(left > right, found.factor, np.nan)


def excess(layers: int, count: int, seed: int) -> np.ndarray:
    """F over that of the full search, less 1, for the dikes that slide inland."""
    stability, dikes = structure(layers), draw(layers, count, seed)
    full = full_factors(stability, dikes)
    return ((1 + np.asarray(jax.vmap(stability)(dikes))) / full - 1)[np.isfinite(full)]


def main(seed: int = 0, count: int = 1000) -> None:
    print(describe_machine())
    each = np.concatenate([excess(n, round(part * count), seed) for n, part in SHARES.items()])
    print(f"{len(each)} of {count} dikes slide inland; {np.isnan(each).sum()} give NaN")
    print(f"{np.sum(each > 0.01)} are over 1% too high, and {np.sum(each < -0.01)} over 1% lower")
    print(f"from {np.nanmin(each):+.2%} to {np.nanmax(each):+.2%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
