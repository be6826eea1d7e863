"""The soils and states of a .stix file, with their distributions and what is correlated."""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np

from ...mechanisms import Material, Parameter, Shear, State
from ._archive import Archive, Node, Refusal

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
        self._nodes = {node["Id"].text: node for node in archive.one("soils.json")["Soils"]}
        self.soils: dict[str, Material] = {}
        self.states: dict[str, State] = {}
        self.warnings: list[str] = []
        self._parameters: list[Parameter] = []
        self._names: dict[str, str] = {}
        self._of_id: dict[tuple[str, str], list[int]] = {}
        self._links: list[list[int]] = []

    def soil(self, link: Node, is_computed: bool) -> str:
        """The name of a soil. Of one that only earlier stages hold, only the weight counts."""
        if link.text not in self._nodes:
            raise Refusal(f"A layer has no soil ({link.place}). Give it one.")
        node = self._nodes[link.text]
        if link.text not in self._names:
            label = node["Name"].text or node["Code"].text or "soil"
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
        links = {node["Name"].text: node["Id"] for node in reversed(self._nodes.values())}
        if name not in links:
            raise Refusal(f"It has no soil called '{name}', but: {', '.join(reversed(links))}.")
        self.soil(links[name], is_computed=True)

    def _sides(self, soil: Node, name: str) -> tuple[Shear, Shear]:
        above, below = (
            soil[f"ShearStrengthModelType{side}PhreaticLevel"].required().text
            for side in ("Above", "Below")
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
        block, is_random = soil[key] or soil, soil["IsProbabilistic"].is_on
        values: dict[str, Any] = {
            field: self._value(block, field, is_random, soil["Id"].text, name, sides)
            for field in fields
        }
        for flag, pair in _FLAGS.items():
            if pair[0] in fields and block[flag].is_on:
                self._link([soil["Id"].text], pair)
        if model == "SuTable":
            is_spread = is_random and block["IsSuTableProbabilistic"].is_on
            if is_spread and self._kind in ("Design", "Probabilistic"):
                raise Refusal(
                    f"The soil '{name}' has a probabilistic SuTable, which jaxdike lacks."
                )
            rows = [
                [p[k].number(0) for k in ("EffectiveStress", "Su")] for p in block["SuTablePoints"]
            ]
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
        name, kind = _unused(label, self.states), stress["StateType"].text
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
            raise Refusal(f"A state is of the type {kind or 'None'}, which jaxdike lacks.")
        self.states[name] = state
        return name

    def correlate_states(self, ids: Iterable[str]) -> None:
        self._link(ids, ("pop",))

    def _link(self, ids: Iterable[str], fields: Iterable[str]) -> None:
        self._links.append([i for id in ids for f in fields for i in self._of_id.get((id, f), ())])

    def _value(
        self, block: Node, field: str, is_random: bool, id: str, owner: str, sides: tuple[str, ...]
    ) -> np.ndarray:
        key, most = _KEYS[field]
        spread = block[f"{key}StochasticParameter"]
        if is_random and spread["IsProbabilistic"].is_on and self._kind != "Deterministic":
            mean, std = spread["Mean"].number(0, most), spread["StandardDeviation"].number(0)
            if std and not mean:
                raise Refusal(f"The {key} of '{owner}' has a spread, and a mean of 0. Raise that.")
        else:
            mean, std = block[key].number(0, most), 0.0
        self._of_id.setdefault((id, field), []).append(len(self._parameters))
        self._parameters.append(Parameter(owner, field, sides, mean, std))
        if self._kind == "Design" and std:
            variance = math.log1p((std / mean) ** 2)
            mean *= math.exp(_CHARACTERISTIC * math.sqrt(variance) - variance / 2)
        return np.array(mean)

    def parameters(self) -> tuple[Parameter, ...]:
        """Each with the groups within which it is fully correlated."""
        for group in self._archive.one("soilcorrelations.json")["SoilCorrelations"]:
            for field in _KEYS.keys() - {"pop"}:
                self._link([node.text for node in group["CorrelatedSoilIds"]], (field,))
        return tuple(
            parameter._replace(groups=frozenset(k for k, own in enumerate(self._links) if i in own))
            for i, parameter in enumerate(self._parameters)
        )


def _unused(label: str, taken: Iterable[str]) -> str:
    names = (f"{label} {i}" if i > 1 else label for i in range(1, 10**6))
    return next(name for name in names if name not in taken)
