"""The soils and states of a .stix file, with their distributions and what is correlated."""

import math
from collections.abc import Container, Iterable
from statistics import NormalDist
from typing import Any

import numpy as np

from ...mechanisms import Material, Parameter, Shear, State
from ._archive import Archive, Node, Refusal

MOST_SOILS, MOST_STATES, MOST_TABLE_POINTS = 1000, 1000, 200
# Of the standard deviation over the mean.
_WIDEST_SPREAD = 1000
_KEYS = {
    "cohesion": ("Cohesion", 1e6),
    "friction_angle": ("FrictionAngle", 89.0),
    "dilatancy": ("Dilatancy", 89.0),
    "strength_ratio": ("ShearStrengthRatio", 100.0),
    "strength_exponent": ("StrengthIncreaseExponent", 2.0),
    "pop": ("Pop", 1e6),
}
_DRAINED = ("cohesion", "friction_angle")
# Each model, with its block in version 2 and its parameters.
_MODELS = {
    "MohrCoulombClassic": ("MohrCoulombClassicShearStrengthModel", _DRAINED),
    "MohrCoulombAdvanced": ("MohrCoulombAdvancedShearStrengthModel", (*_DRAINED, "dilatancy")),
    "CPhi": ("MohrCoulombAdvancedShearStrengthModel", (*_DRAINED, "dilatancy")),
    "Su": ("SuShearStrengthModel", ("strength_ratio", "strength_exponent")),
    "SuTable": ("SuTable", ()),
}
_FLAGS = {
    "CohesionAndFrictionAngleCorrelated": _DRAINED,
    "ShearStrengthRatioAndShearStrengthExponentCorrelated": _MODELS["Su"][1],
}
# D-Stability gives these one variable, whatever the flags, in a soil that is drained above water.
_ALWAYS = (("friction_angle", "strength_ratio"), ("cohesion", "strength_exponent"))
_CHARACTERISTIC = NormalDist().inv_cdf(0.05)


class Catalogue:
    """Collects what one calculation uses, at the values that its `kind` asks for."""

    def __init__(self, archive: Archive, kind: str) -> None:
        self._archive, self._kind = archive, kind
        self._nodes = archive.one("soils.json")["Soils"].at_most(MOST_SOILS, "soils").by("Id")
        self.soils: dict[str, Material] = {}
        self.states: dict[str, State] = {}
        self.warnings: list[str] = []
        self._parameters: list[Parameter] = []
        self._names: dict[str, str] = {}
        self._of_id: dict[tuple[str, str], list[int]] = {}
        self._state_ids: set[str] = set()
        self._links: list[list[int]] = []

    def soil(self, link: Node, is_computed: bool) -> str:
        """The name of a soil. Of one that only earlier stages hold, only the weight counts."""
        if link.text not in self._nodes:
            raise Refusal(f"A layer has no soil ({link.place}). Give it one.")
        node = self._nodes[link.text]
        if link.text not in self._names:
            label = node["Name"].label or node["Code"].label or "soil"
            name = self._names[link.text] = _unused(label, self.soils)
            dry, wet = (
                np.array(node[f"VolumetricWeight{side}PhreaticLevel"].number(0, 200))
                for side in ("Above", "Below")
            )
            sides = self._sides(node, name) if is_computed else (Shear(), Shear())
            self.soils[name] = Material(dry, wet, *sides)
        return self._names[link.text]

    def add(self, name: str) -> None:
        """A soil that no layer need hold."""
        links = {node["Name"].label: node["Id"] for node in reversed(self._nodes.values())}
        if name not in links:
            raise Refusal(f"It has no soil called '{name}', but: {', '.join(reversed(links))}.")
        self.soil(links[name], is_computed=True)

    def _sides(self, soil: Node, name: str) -> tuple[Shear, Shear]:
        above, below = (
            soil[f"ShearStrengthModelType{side}PhreaticLevel"].id for side in ("Above", "Below")
        )
        if above == below:
            return (self._shear(soil, name, above, ("above", "below")),) * 2
        sides = (
            self._shear(soil, name, above, ("above",)),
            self._shear(soil, name, below, ("below",)),
        )
        for pair in _ALWAYS if below == "Su" else ():
            self._link([soil["Id"].text], pair)
        return sides

    def _shear(self, soil: Node, name: str, model: str, sides: tuple[str, ...]) -> Shear:
        if model not in _MODELS:
            raise Refusal(f"The soil '{name}' has the strength model {model}, which jaxdike lacks.")
        key, fields = _MODELS[model]
        block, is_random = soil[key] if soil[key].is_given else soil, soil["IsProbabilistic"].is_on
        values: dict[str, Any] = {
            field: self._value(block, field, is_random, soil["Id"].text, name, sides)
            for field in fields
        }
        for flag, pair in _FLAGS.items():
            if pair[0] in fields and block[flag].is_given_and_on:
                self._link([soil["Id"].text], pair)
        if model == "SuTable":
            is_spread = is_random and block["IsSuTableProbabilistic"].is_on
            if is_spread and self._kind in ("Design", "Probabilistic"):
                raise Refusal(
                    f"The soil '{name}' has a probabilistic SuTable, which jaxdike lacks."
                )
            points = block["SuTablePoints"].at_most(MOST_TABLE_POINTS, "points")
            rows = [[point[key].number(0) for key in ("EffectiveStress", "Su")] for point in points]
            if not rows:
                raise block["SuTablePoints"].wrong("one or more points")
            values["table"] = np.array(sorted(rows))
            self.warnings.append(
                f"The SuTable of '{name}' is read as straight between its points, without OCR. "
                "That has not been checked against D-Stability."
            )
        return Shear(**values)

    def state(self, stress: Node, owner: Node, label: str) -> str:
        """The name of a new state. A yield stress comes as its pop, for the caller to mend."""
        if len(self.states) >= MOST_STATES:
            raise Refusal(f"Its stages have over {MOST_STATES:,} states together. Use fewer.")
        self._archive.budget.spend(10 + len(self.states) / 20)
        name, kind = _unused(label, self.states), stress["StateType"].id
        self._state_ids.add(owner["Id"].id)
        if kind == "Pop":
            is_random = owner["IsProbabilistic"].is_on
            state = State(self._value(stress, "pop", is_random, owner["Id"].text, name, ()))
        elif kind == "YieldStress":
            state = State(np.array(stress["YieldStress"].number(0)))
        elif kind == "Ocr":
            state = State(ocr=np.array(stress["Ocr"].number(0, 1000)))
            if state.ocr != 1:
                self.warnings.append(
                    f"The OCR of '{name}' is read as yield stress over effective stress. That has "
                    "not been checked against D-Stability."
                )
        else:
            raise Refusal(f"A state is of the type {kind}, which jaxdike lacks.")
        self.states[name] = state
        return name

    def correlate_states(self, links: Iterable[Node]) -> None:
        self._link(self._among(links, self._state_ids), ("pop",))

    def _among(self, links: Iterable[Node], known: Container[str]) -> list[str]:
        ids = list(dict.fromkeys(link.id for link in links))
        if not all(id in known for id in ids):
            self.warnings.append("A correlation names a soil or a state that is not there.")
        return ids

    def _link(self, ids: Iterable[str], fields: Iterable[str]) -> None:
        self._links.append([i for id in ids for f in fields for i in self._of_id.get((id, f), ())])
        self._archive.budget.spend(1 + len(self._links[-1]))

    def _value(
        self, block: Node, field: str, is_random: bool, id: str, owner: str, sides: tuple[str, ...]
    ) -> np.ndarray:
        key, most = _KEYS[field]
        spread = block[f"{key}StochasticParameter"]
        if is_random and self._kind != "Deterministic" and spread["IsProbabilistic"].is_on:
            mean, std = spread["Mean"].number(0, most), spread["StandardDeviation"].number(0)
            if std > _WIDEST_SPREAD * mean:
                raise Refusal(
                    f"The {key} of '{owner}' has a spread, and a mean of {mean:g}. Raise that."
                )
        else:
            mean, std = block[key].number(0, most), 0.0
        self._archive.budget.spend(3)
        self._of_id.setdefault((id, field), []).append(len(self._parameters))
        self._parameters.append(Parameter(owner, field, sides, mean, std))
        if self._kind == "Design" and std:
            variance = math.log1p((std / mean) ** 2)
            mean *= math.exp(_CHARACTERISTIC * math.sqrt(variance) - variance / 2)
        return np.array(mean)

    def parameters(self) -> tuple[Parameter, ...]:
        """Each with the groups within which it is fully correlated."""
        for group in self._archive.one("soilcorrelations.json")["SoilCorrelations"]:
            ids = self._among(group["CorrelatedSoilIds"], self._nodes)
            for field in _KEYS:
                self._link(ids if field != "pop" else (), (field,))
        groups: list[set[int]] = [set() for _ in self._parameters]
        for group_index, members in enumerate(self._links):
            for i in members:
                groups[i].add(group_index)
        pairs = zip(self._parameters, groups, strict=True)
        return tuple(parameter._replace(groups=frozenset(own)) for parameter, own in pairs)


def _unused(label: str, taken: Container[str]) -> str:
    names = (f"{label} {i}" if i > 1 else label for i in range(1, 10**6))
    return next(name for name in names if name not in taken)
