"""`jit`, `vmap` and `grad` on a polygon section, against finite differences."""

import equinox as eqx
import jax
import numpy as np
import pytest

from jaxdike.mechanisms import TwoCircles, bishop, spencer, uplift_van
from tests.mechanisms.slope.sections import CIRCLE, PLANE, dike

pytestmark = pytest.mark.slow

# A point and the axis along which it moves, in every polygon and line that has it.
MOVES = {
    "phreatic z": ((1, 3), 1),
    "head z": ((14, 1), 1),
    "crest x": ((0, 5), 0),
    "crest z": ((0, 5), 1),
    "toe x": ((12, 0), 0),
    "toe z": ((12, 0), 1),
    "clay x": ((4, -1.6), 0),
    "clay z": ((4, -1.6), 1),
    "sand z": ((9, -4.3), 1),
}
NAMES = ["strength ratio", "friction angle", "pop", "weight", *MOVES]
SCALES = np.array([0.1, 10.0, 10.0, 2.0])


def changed(steps):
    def moved(leaf):
        if np.ndim(leaf) < 2:
            return leaf
        total = leaf
        for step, (point, axis) in zip(steps[4:], MOVES.values(), strict=True):
            if (where := (leaf == point).all(axis=1)).any():
                total = total + step * np.outer(where, np.eye(2)[axis])
        return total

    section, (ratio, angle, pop, weight) = jax.tree.map(moved, dike()), steps[:4] * SCALES
    for where, step in (
        (lambda s: s.soils["clay"].below.strength_ratio, ratio),
        (lambda s: s.soils["bank"].above.friction_angle, angle),
        (lambda s: s.states["old"].pop, pop),
        (lambda s: s.soils["bank"].unit_weight, weight),
    ):
        section = eqx.tree_at(where, section, where(section) + step)
    return section


def compared(method, step):
    """The derivatives of ln F, by `grad` and by central differences outside `jit`."""

    def log_factor(steps):
        return jax.numpy.log(method(changed(steps)).factor)

    rows = np.zeros((2, len(NAMES)))
    rows[1] = 0.05
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(log_factor)))(rows)
    assert np.isfinite(gradients).all()
    differences = [(log_factor(h) - log_factor(-h)) / (2 * step) for h in step * np.eye(len(NAMES))]
    return (
        (np.asarray(values), np.array([log_factor(row) for row in rows])),
        (
            dict(zip(NAMES, own, strict=True))
            for own in (gradients[0].tolist(), np.array(differences))
        ),
    )


@pytest.mark.parametrize(
    "method",
    [
        lambda section: uplift_van(section, PLANE),
        lambda section: bishop(section, CIRCLE),
        lambda section: spencer(section, PLANE),
        lambda section: spencer(section, [(-6, 5.2), (2, -3), (14, -3.5), (20, 0.2)]),
    ],
    ids=["uplift_van", "bishop", "spencer on circles", "spencer on points"],
)
def test_on_a_given_plane(method):
    (traced, plain), (gradient, differences) = compared(method, 1e-6)
    assert traced == pytest.approx(plain, abs=1e-8)
    assert gradient == pytest.approx(differences, rel=1e-4, abs=1e-6)
    # A derivative that follows the slices and not the slope would pass that, but not this.
    wide = [
        np.log(method(changed(h)).factor / method(changed(-h)).factor) / 0.1
        for h in 0.05 * np.eye(len(NAMES))
    ]
    assert gradient == pytest.approx(dict(zip(NAMES, wide, strict=True)), rel=0.02, abs=1e-3)


def test_on_the_worst_plane():
    """Each search may end 0.1% off, which a step of 0.2 to both sides makes 0.005."""
    (traced, plain), (gradient, differences) = compared(uplift_van, 0.2)
    assert traced == pytest.approx(plain, abs=2e-3)
    assert gradient == pytest.approx(differences, rel=0.02, abs=5e-3)


def test_to_the_plane_and_to_every_number_of_the_section():
    def factor(section, row):
        return uplift_van(section, TwoCircles(row[:2], row[2:4], row[4])).factor

    row, section = np.array([5.0, 8.0, 15.0, 3.0, -3.5]), dike()
    to_section, to_plane = jax.jit(jax.grad(factor, (0, 1)))(section, row)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(to_section))
    steps = 1e-6 * np.eye(5)
    differences = [(factor(section, row + h) - factor(section, row - h)) / 2e-6 for h in steps]
    assert np.asarray(to_plane) == pytest.approx(np.array(differences), rel=1e-4, abs=1e-6)
