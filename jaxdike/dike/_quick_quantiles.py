"""Tables in place of the quantile functions that need an iteration."""

import numpy as np

from ..loads import QuantileTable
from ..probability import Beta, Gamma, Model

_KNOTS = np.linspace(-16.0, 16.0, 513)
_CHECKED = _KNOTS[128:384] + np.diff(_KNOTS)[0] / 2
_TOLERANCE = 1e-3


def with_quick_quantiles(model: Model) -> Model:
    """The model with its beta and gamma variables tabulated, for use without derivatives in them.

    One such variable otherwise takes longer to compile and to run than all the rest of a case.
    A variable stays as it is if it is correlated, or if its table is 0.1% off within |u| < 8.
    """
    correlated = {name for pair in model.correlation for name in pair}
    tables = {}
    for name, variable in model.variables.items():
        if name in correlated or not isinstance(variable, Beta | Gamma):
            continue
        values = variable._in_numpy(_KNOTS)
        if np.isfinite(values).all():
            table, exact = QuantileTable(_KNOTS, values), variable._in_numpy(_CHECKED)
            if np.allclose(table._quantiles(_CHECKED), exact, rtol=_TOLERANCE, atol=0):
                tables[name] = table
    return model.replace(tables) if tables else model
