"""The sampling loop, with the tally and the mixture that all estimators share."""

from ._budget import Budget, Seed, as_key, chunk_size, generator, make_budget, whole_number
from ._importance import Importance, mixture_around
from ._mixture import DEFENSIVE_SHARE, Mixture, component_at, facing
from ._samplers import Draws, PointSampler, Run, Sampler, SpreadSampler, Turn, draw_points, sample
from ._tally import FAIL, NAN, SAFE, by_state, state_of
from ._variates import GROUP, as_normal, as_uniform, fractions, sobol_net, spreading_pays
