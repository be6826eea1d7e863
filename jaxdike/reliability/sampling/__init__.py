"""The sampling loop, with the tally and the mixture that all estimators share."""

from ._budget import (
    Budget,
    Seed,
    as_key,
    chunk_size,
    generator,
    key_number,
    make_budget,
    whole_number,
)
from ._evaluator import Effort, Evaluator
from ._loop import LARGEST_COV, STEADY, Estimate, Turn, run
from ._mixture import DEFENSIVE_SHARE, Mixture, component_at, facing, root_shares
from ._sample import prepare_sampling, sample
from ._samplers import Draws, Importance, PointSampler, Sampler, SpreadSampler, draw_points
from ._tally import Tally, merged, relative
from ._variates import GROUP, as_normal, as_uniform, fractions, sobol_net, spreading_pays
