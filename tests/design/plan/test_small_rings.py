"""Random rings of overflowing crests, against an exhaustive and a greedy search by quadrature."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import jaxdike as jd

YEARS, WHEN, RATE = 15, (0, 5, 10), 0.04
SCORES = np.arange(-4.0, 7.0, 0.04)
WEIGHTS = 0.04 * stats.norm.pdf(SCORES)
LEVELS = stats.gumbel_r(3.0, 0.2).isf(special.ndtr(-SCORES))
TIMES = np.arange(1, YEARS + 1)
SIZES = {"free": (0.2, 0.4, 0.6, 0.8, 1.0), "fixed": (0.4,)}
AIMS = ("damage", "target", "both", "yearly", "total")


class Ring:
    def __init__(self, seed, sizes, aim):
        rng = np.random.default_rng(seed)
        self.count, self.sizes = (3 if sizes == "free" else 4) - seed % 2, SIZES[sizes]
        low, high = [4.2, 0.02, 300], [4.8, 0.2, 2000]
        self.crests, self.stds, self.lengths = rng.uniform(low, high, (self.count, 3)).T
        self.rise, self.fixed, self.unit = rng.uniform([0.01, 100, 1000], [0.04, 3000, 5000])
        self.damage = 0 if aim == "target" else 10 ** rng.uniform(8.3, 9.6)
        self.target = 10 ** rng.uniform(-3.2, -2.5) if aim in ("target", "both") else np.inf
        once = self.lengths * (self.fixed + 0.5 * self.unit)
        self.yearly = rng.uniform(once.max(), once.sum()) if aim == "yearly" else np.inf
        self.total = rng.uniform(0.5, 1.2) * once.sum() if aim == "total" else np.inf
        self.plans = np.array(list(itertools.product((0, *self.sizes), repeat=len(WHEN))))

    def text(self):
        keys = {"damage": self.damage, "yearly_budget": self.yearly, "total_budget": self.total}
        return "\n".join(
            [
                "format = 1",
                f"target = {self.target}" * bool(self.target < 1),
                'water_level = { distribution = "gumbel", loc = 3.0, scale = 0.2 }',
                "mechanisms.overflow = {}",
                f"lifetime = {{ years = {YEARS}, sea_level_rise = {self.rise} }}",
                f"[plan]\ndiscount_rate = {RATE}",
                *(f"{key} = {value}" for key, value in keys.items() if 0 < value < np.inf),
                f'[[plan.measures]]\nname = "raise"\nyears = {list(WHEN)}\nrepeat = true',
                f"adds.crest_level = {{ lower = {self.sizes[0]}, upper = {self.sizes[-1]} }}",
                f"fixed_cost = {self.fixed}\nunit_cost.crest_level = {self.unit}",
                *(
                    f'[[sections]]\nname = "{s}"\nlength = {self.lengths[s]}\n'
                    '[sections.variables.crest_level]\ndistribution = "normal"\n'
                    f"mean = {self.crests[s]}\nstd = {self.stds[s]}"
                    for s in range(self.count)
                ),
            ]
        )

    def figures(self, plans):
        """The total and the highest probability of every combination of the sections' plans."""
        shape, total, highest, spent = [len(own) for own in plans], 0.0, 0.0, 0.0
        for s, own in enumerate(plans):
            costs = self.lengths[s] * (self.fixed * (own > 0) + self.unit * own)
            spent = spent + costs.reshape([-1 if i == s else 1 for i in range(self.count)] + [3])
        for t in TIMES:
            holds = [
                special.ndtr((c + own @ np.less(WHEN, t)[:, None] - LEVELS - self.rise * t) / std)
                for own, c, std in zip(plans, self.crests, self.stds, strict=True)
            ]
            others = holds[0]
            for own in holds[1:-1]:
                others = (others[:, None] * own).reshape(-1, len(SCORES))
            pf = (WEIGHTS.sum() - others @ (holds[-1] * WEIGHTS).T).reshape(shape)
            total, highest = total + self.damage * pf / (1 + RATE) ** t, np.maximum(highest, pf)
        total = total + spent @ (1 + RATE) ** -np.array(WHEN, float)
        is_affordable = (spent.max(axis=-1) <= self.yearly) & (spent.sum(axis=-1) <= self.total)
        return np.where(is_affordable, total, np.inf), highest

    def price(self, plan):
        amounts = np.zeros((self.count, 1, len(WHEN)))
        for work in plan.measures:
            amounts[int(work.section), 0, WHEN.index(work.year)] += work.adds["crest_level"]
        return [figure.item() for figure in self.figures(amounts)]


def greedy(totals):
    """Changes the one section that gains most, until none gains."""
    place = (0,) * totals.ndim
    while True:
        steps = [(*place[:s], k, *place[s + 1 :]) for s, k in np.ndindex(totals.ndim, len(totals))]
        if totals[best := min(steps, key=totals.__getitem__)] >= totals[place]:
            return totals[place]
        place = best


def compare(folder, seed, sizes, aim):
    ring = Ring(seed, sizes, aim)
    (path := folder / "ring.toml").write_text(ring.text())
    plan = jd.study.plan(jd.study.load_case(path))
    totals, highest = ring.figures([ring.plans] * ring.count)
    # Sampling can confirm a target only with a margin.
    is_safe = highest * (1 + 5 * plan.annual_cov.max()) <= ring.target
    return ring, plan, np.where(is_safe, totals, np.inf)


@pytest.mark.slow
@pytest.mark.parametrize(("sizes", "aim"), list(itertools.product(SIZES, AIMS)))
@pytest.mark.parametrize("seed", range(2))
def test_no_search_finds_a_better_plan(tmp_path, seed, sizes, aim):
    ring, plan, totals = compare(tmp_path, seed, sizes, aim)
    total, highest = ring.price(plan)
    assert plan.total == pytest.approx(total, rel=0.01)
    assert total <= 1.01 * totals.min()
    if ring.target < 1:
        assert plan.meets_target or np.isinf(totals.min())
        assert highest <= ring.target or not plan.meets_target
    else:
        assert total <= greedy(totals) * (1 + 1e-4)
