"""The actions of a plan as arrays: their costs, and the state of each section in each year."""

import numpy as np

from ._choices import Action, Actions, Choices, Prices

_STEP = 1e-7


class Ledger:
    """A row for each action. Its methods take the free amounts x, so that those can be varied.

    Attributes:
        options: By section and year.
    """

    def __init__(self, choices: list[Choices], actions: Actions, years: int) -> None:
        rows = [(s, action) for s, own in enumerate(actions) for action in own]
        self.width, self.options = len(choices[0].axes.names), np.zeros((len(choices), years), int)
        self.section = np.array([s for s, _ in rows], int)
        self.year = np.array([action.year for _, action in rows], int)
        self.measure = np.array([action.measure for _, action in rows], int)
        self.x, self.lower, self.upper, self._own, self._before, self._after = np.zeros(
            (6, len(rows), self.width)
        )
        for row, (s, (year, measure, amounts)) in enumerate(rows):
            own, option = choices[s], self.options[s, year]
            self.options[s, year:] = new = own.after(option, measure)
            self.x[row], self._own[row] = amounts, own.carried[measure]
            self.lower[row], self.upper[row] = own.lower[measure], own.upper[measure]
            self._before[row], self._after[row] = own.option_amounts[[option, new]]
        pairs = zip(choices, self.options, strict=True)
        self._carried = np.array([own.option_amounts[options] for own, options in pairs])
        each = [c.prices.take(self.measure[self.section == s]) for s, c in enumerate(choices)]
        self._prices = Prices(*map(np.concatenate, zip(*each, strict=True)))
        keeps = [choices[s].keeps[action.measure] for s, action in rows]
        self._keeps, self._axes = np.reshape(keeps, self.x.shape), np.arange(self.width)
        # By row and axis: the first row whose amount it finds, the row after the last that finds
        # its own, and the year from which its own is undone.
        self._first, self._end, self._until = (
            np.repeat(np.reshape(own, (-1, 1)), self.width, axis=1)
            for own in (
                np.searchsorted(self.section, self.section),
                np.searchsorted(self.section, self.section, "right"),
                np.full(len(rows), years),
            )
        )
        for row, axis in np.argwhere(np.logical_not(self._keeps)):
            ended = slice(self._first[row, axis], row)
            self._first[row + 1 : self._end[row, axis], axis] = row
            self._end[ended, axis], self._until[ended, axis] = row + 1, self.year[row]

    def actions(self, x: np.ndarray) -> Actions:
        found: Actions = [[] for _ in self.options]
        for s, year, measure, amounts in zip(self.section, self.year, self.measure, x, strict=True):
            found[s].append(Action(int(year), int(measure), amounts))
        return found

    def added(self, x: np.ndarray) -> np.ndarray:
        """By each action, with its fixed amounts."""
        return x + self._own

    def amounts(self, x: np.ndarray) -> np.ndarray:
        """All that has been added, by section, year and axis."""
        found = np.zeros(np.add(self._carried.shape, (0, 1, 0)))
        np.add.at(found, (self.section, self.year), x)
        np.subtract.at(found, (self.section[:, None], self._until, self._axes), x)
        return found.cumsum(axis=1)[:, :-1] + self._carried

    def from_amounts(self, gradient: np.ndarray) -> np.ndarray:
        """The gradient in x, from that in `amounts`."""
        later = np.pad(gradient[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1), (0, 0)))
        undone = later[self.section[:, None], self._until, self._axes]
        return later[self.section, self.year] - undone

    def costs(self, x: np.ndarray) -> np.ndarray:
        return self._costs(self._earlier(x), x)

    def spending(self, x: np.ndarray) -> np.ndarray:
        """By year."""
        return np.bincount(self.year, self.costs(x), self.options.shape[1])

    def cost_gradient(self, x: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Of the `spending` times these prices by year."""
        steps = _STEP * np.eye(2 * self.width + 1, 2 * self.width)[:, None]
        costs = self._costs(
            self._earlier(x) + steps[..., self.width :], x + steps[..., : self.width]
        )
        slopes = ((costs[:-1] - costs[-1]) / _STEP * prices[self.year]).T
        direct, handed_on = np.split(slopes, 2, axis=1)
        sums = _running(handed_on)
        return direct + sums[self._end, self._axes] - sums[1:]

    def _earlier(self, x: np.ndarray) -> np.ndarray:
        sums = _running(x)
        return sums[:-1] - sums[self._first, self._axes]

    def _costs(self, earlier: np.ndarray, x: np.ndarray) -> np.ndarray:
        after = earlier * self._keeps + x + self._after
        return self._prices.cost(earlier + self._before, x + self._own, after)


def _running(rows: np.ndarray) -> np.ndarray:
    """The sum of the rows before each, and then of all."""
    return np.concatenate([np.zeros((1, rows.shape[1])), rows.cumsum(axis=0)])
