"""What a dike is: a ring of sections, each with a life. `study` offers the public names."""

from ._case import Case, Mechanism
from ._life import Life, shares_by_year
from ._losses import Loss
from ._quick_quantiles import with_quick_quantiles
from ._ring import MOST_SECTIONS, Ring
from ._task import PartialFactors, Range, Task
