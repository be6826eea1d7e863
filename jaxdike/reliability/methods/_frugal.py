"""What `failure_probability` does where every evaluation is a call to code outside JAX."""

import jax
import numpy as np

from ...probability import is_traced
from .._flags import Flag
from .._result import Result
from ..sampling import (
    DEFENSIVE_SHARE,
    Budget,
    Importance,
    Mixture,
    generator,
    root_shares,
    sobol_net,
)
from ..search import ROUNDS, Survey, adapt, descend, locate, padded_mixture, probes_for, starts_for
from ._plan import Plan

MOST_CALLS = 20_000
_PROBES = 512
# Small groups, so that a run has enough of them to measure their scatter.
_CHUNK, _GROUP, _LEAST = 128, 32, 1024
_MOST_DIMENSIONS = 32
_FIRST_ATTEMPT = 2048
# Wider components cost a tenth in variance, and spare the rare large weight that prolongs a run.
_WIDENING, _MOST_WIDENING = 0.22, 0.1
# The variance of one sample over pf squared. Around a plane it is about 1.25 beta.
_POOR = 12.0
_FITTING_CHUNK = 256


def few_samples(mixture: Mixture, budget: Budget) -> tuple[Importance, Budget]:
    """Importance sampling that can stop early, and soon after it has met its target."""
    dimension = mixture.centres.shape[1]
    spreads = dimension <= _MOST_DIMENSIONS and not is_traced(budget.samples)
    net = sobol_net(dimension + 1)[:, :_GROUP] if spreads and budget.samples >= _LEAST else None
    is_last = np.arange(len(mixture.scales)) == len(mixture.scales) - 1
    widening = np.where(is_last, 1, 1 + min(_WIDENING / dimension**0.5, _MOST_WIDENING))
    wider = Mixture(mixture.centres, mixture.scales * widening, mixture.weights)
    return Importance(_CHUNK, net, wider), budget._replace(least=np.asarray(_LEAST))


def _joined(first: Mixture, centres: np.ndarray) -> Mixture:
    """On all the centres, and with the wide component of the first mixture if it has one."""
    is_wide = first.scales > 1
    wide, shares = first.weights[is_wide], root_shares(centres)
    return padded_mixture(
        np.vstack([centres, first.centres[is_wide]]),
        DEFENSIVE_SHARE,
        np.append((1 - wide.sum()) * shares / shares.sum(), wide),
        np.append(np.ones(len(centres)), first.scales[is_wide]),
    )


class Frugal(Plan):
    """One search and a few probes in place of the rays, and one sampler in place of three."""

    mixture: Mixture

    def explore(self) -> Survey:
        rng = generator(self.next_key())
        normal = rng.standard_normal((self.problem.dimension, _PROBES))
        points = jax.device_get(locate(self.margin, starts_for(self.problem), normal))
        centres, from_within = points.u[points.distinct], bool(points.found.side[0] < 0)
        self.mixture = points.mixture
        if not from_within:
            known = points.u[points.distinct & points.found.converged]
            probes = np.asarray(probes_for(points, normal, True))
            if len(further := descend(self.margin, probes, known, rng)):
                centres = np.vstack([centres, further])
                self.mixture = _joined(points.mixture, centres)
        count = len(centres)
        self.steps.append(
            f"Spared calls: explored only with a search from the origin and {_PROBES} probes, and "
            f"found {count} {'point' if count == 1 else 'points'} where the limit state comes "
            "near. No second method checks the estimate."
        )
        return Survey(centres, True, from_within, 0, 1)

    def carry_out(self, survey: Survey) -> Result:
        sampler, budget = few_samples(self.mixture, self.budget)
        key, limit = self.next_key(), np.minimum(budget.samples, _FIRST_ATTEMPT)
        first = self.run("Estimated with", sampler, budget._replace(samples=limit), key)
        if limit == budget.samples or (self.is_sound(first) and budget.target_cov > 0):
            return first
        variance = float(first.cov) ** 2 * int(first.samples)
        is_poor = int(first._flags) & Flag.FEW_FAILURES or not variance < _POOR
        if not float(first.pf) and budget.target_cov > 0:
            return first
        can_fit = float(first.pf) and len(survey.centres) and not survey.from_within
        if not (is_poor and can_fit):
            # With the same key it begins with the same points, which a black box remembers.
            return self.run("Went on with", sampler, budget, key)
        fitting = Importance(_FITTING_CHUNK, sampler.net, self.mixture)
        mixture = adapt(self.margin, fitting, self.next_key(), DEFENSIVE_SHARE)
        self.steps.append(f"Fitted the mixture to the failures, in {ROUNDS} rounds.")
        return self.checked(self.run("Estimated with", few_samples(mixture, budget)[0], budget))
