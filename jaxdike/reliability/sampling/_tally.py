"""Running sums of a sampler's contributions, and the estimate and error that follow from them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

SAFE, FAIL, NAN = 0, 1, 2
BLOCK = 32
MOST_SAMPLES = 2_000_000_000  # a count must fit int32 when float64 is off
_CHECKPOINTS = BLOCK * np.unique(np.round(np.geomspace(1, MOST_SAMPLES / BLOCK, 160))).astype(
    np.int32
)


def state_of(z: Array) -> Array:
    return jnp.where(jnp.isnan(z), NAN, jnp.where(z < 0, FAIL, SAFE)).astype(jnp.int32)


def by_state(state: Array) -> Array:
    """1 in the row of each state and 0 in the two others: shape (3, *state.shape)."""
    return jnp.stack([state == SAFE, state == FAIL, state == NAN]).astype(float)


class Estimate(NamedTuple):
    """The estimate at every checkpoint of the history. The last one is the current estimate.

    Attributes:
        rare: The smaller of pf and 1 - pf, to full precision.
        unsteadiness: The relative variance of the variance estimate. It is large when a few
            samples carry the estimate, and the c.o.v. is then likely to be too small.
    """

    samples: Array
    pf: Array
    rare: Array
    cov: Array
    nan_share: Array
    unsteadiness: Array


class Tally(NamedTuple):
    """Sums of the first four powers of the contributions, up to each checkpoint.

    They are kept in units of the largest contribution, since a fourth power soon underflows.
    """

    taken: Array
    scale: Array
    sums: Array

    @classmethod
    def empty(cls) -> "Tally":
        zeros: Any = np.zeros((), int), np.zeros(3), np.zeros((len(_CHECKPOINTS), 3, 4))
        return cls(*zeros)

    def add(self, probability: Array, count: Array) -> "Tally":
        """Add a chunk of shape (3, size), in which the samples from `count` on are zero."""
        tiny = jnp.finfo(self.scale.dtype).tiny
        scale = jnp.maximum(jnp.maximum(self.scale, jnp.abs(probability).max(axis=1)), tiny)
        x = (probability / scale[:, None]).reshape(3, 1, -1, BLOCK)
        blocks = _powers(x, axis=1).sum(axis=-1)
        starts = self.taken + BLOCK * jnp.arange(blocks.shape[-1])
        before = (starts < _CHECKPOINTS[:, None]).astype(float)
        sums = self.sums * _powers((self.scale / scale)[:, None], axis=1)
        sums += jnp.einsum("cb,spb->csp", before, blocks, precision="highest")
        return Tally(self.taken + count, scale, sums)

    def estimate(self, group: int = 1) -> Estimate:
        """Each run of `group` samples counts as one, when they all hold their common mean."""
        samples = jnp.minimum(_CHECKPOINTS, self.taken)
        n = jnp.maximum(samples, 1).astype(float)
        means = self.sums / n[:, None, None]
        probability = jnp.clip(means[:, :, 0] * self.scale, 0, 1)
        # The rarer outcome is the one whose probability is known to full relative precision.
        rare_failure = probability[:, FAIL] <= probability[:, SAFE]
        m1, m2, m3, m4 = jnp.where(rare_failure[:, None], means[:, FAIL], means[:, SAFE]).T
        other = jnp.minimum(probability[:, SAFE] + probability[:, NAN], 1)
        rare = jnp.where(rare_failure, probability[:, FAIL], other)
        pf = jnp.where(rare_failure, rare, 1 - rare)

        independent = n / group
        variance = jnp.maximum(m2 - m1**2, 0)
        error = jnp.sqrt(variance / jnp.maximum(independent - 1, 1))
        error *= jnp.where(rare_failure, self.scale[FAIL], self.scale[SAFE])
        if group > 1:
            # A few tens of skewed means need a wider interval than 1.96 standard errors.
            error *= 1 + 2 / independent
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        rounding = variance < 10 * jnp.sqrt(jnp.finfo(m2.dtype).eps) * m2
        return Estimate(
            samples=samples,
            pf=pf,
            rare=jnp.minimum(rare, 1 - rare),
            cov=jnp.where((pf > 0) & (independent > 1), error / pf, jnp.inf),
            nan_share=probability[:, NAN],
            unsteadiness=jnp.where(rounding | (m2 == 0), 0, fourth / variance**2 - 1) / independent,
        )


def _powers(x: Array, axis: int) -> Array:
    return jnp.concatenate([x, x**2, x**3, x**4], axis=axis)
