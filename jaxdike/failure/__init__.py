"""How likely a dike is to fail: by fragility curves, by sampling, and over the years."""

from ._curves import _BLUR, _SCORES, Annual, _all_fail, _curves, annual, conditions
from ._floods import RingSampler, Tally
from ._groups import group_alike
from ._margins import Member, margins_at
from ._scopes import RingLife
from ._section import Sampled, _margins, any_part, sample_part, sample_section
