"""How far each process has come, which a repair sets back.

A process that may be repaired has an age of its own, and all others share one. An age runs from 0
to 1 with the mean damage. After a repair the damage is taken to be distributed as it was when it
last had that mean.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...dike import Case, Life, Planning

# The share of an age that is time itself, so that it also runs where the mean stands still.
_CLOCK = 0.02
OTHERS = ""


def age_names(cases: Sequence[Case], planning: Planning) -> tuple[str, ...]:
    lives = [without_indices(case) for case in cases]
    repaired = {name for life in lives for name in life.repairs}
    repaired |= {name for measure in planning.measures for name in measure.repairs}
    names = (n if n in repaired else OTHERS for life in lives for n in life.processes)
    return tuple(dict.fromkeys(names))


def without_indices(case: Case) -> Life:
    life = case.life
    assert life is not None
    for name in life.indices:
        life = life.with_index(name, None)
    return life


class Ages:
    """Of one scenario.

    Attributes:
        unrepaired: By age, now and at the end of each year.
    """

    def __init__(self, case: Case, names: Sequence[str]) -> None:
        self.life, self.names = without_indices(case), names
        life = self.life
        paths = replace(life, repairs={}).paths(case.model, 0)
        count = life.years + 1 if paths is None else len(paths.times)
        self._outputs: dict[str, tuple[int, np.ndarray, np.ndarray]] = {}
        self._progress = np.tile(_CLOCK * np.linspace(0, 1, count), (len(names), 1))
        for output in (output for loss in life.losses for output in loss.outputs):
            assert paths is not None
            values, process = np.nan_to_num(paths[output]), output.partition(".")[0]
            age = names.index(process if process in names else OTHERS)
            self._outputs[output] = _, mean, variance = age, values.mean(0), values.var(0)
            size = np.abs(mean - mean[0]).max() + np.sqrt(variance.max())
            self._progress[age] += np.maximum.accumulate(np.abs(mean - mean[0])) / (size or 1.0)
        self._progress /= self._progress[:, -1:]
        self.unrepaired = self._progress[:, -life.years - 1 :]

    def read_by(self, variables: set[str]) -> set[int]:
        losses = (loss for loss in self.life.losses if loss.variable in variables)
        return {self._outputs[output][0] for loss in losses for output in loss.outputs}

    def moments(self, ages: np.ndarray) -> np.ndarray:
        """The mean and the standard deviation of each loss, for rows of ages."""
        found = np.zeros((len(ages), len(self.life.losses), 2))
        for place, loss in enumerate(self.life.losses):
            for age, *each in map(self._outputs.__getitem__, loss.outputs):
                at = [np.interp(ages[:, age], self._progress[age], values) for values in each]
                found[:, place] += np.transpose(at)
        found[..., 1] = np.sqrt(found[..., 1]) + 1e-6 * np.abs(found[..., 0]) + 1e-12
        return found

    def removed(self, repairs: Sequence[tuple[int, np.ndarray]] = ()) -> np.ndarray:
        """By year and age, after the life's own repairs and these: each a year and its shares."""
        own = [
            (year, share * (np.array(self.names) == name))
            for name, plan in self.life.repairs.items()
            for year, share in plan.items()
            if year < self.life.years
        ]
        found = np.zeros((self.life.years, len(self.names)))
        for year, shares in sorted([*own, *repairs], key=lambda repair: repair[0]):
            found[year:] = found[year] + shares * (self.unrepaired[:, year] - found[year])
        return found

    def after(self, removed: np.ndarray) -> np.ndarray:
        """The ages by year."""
        return np.maximum(self.unrepaired[:, 1:].T - removed, 0)
