"""The benchmark problems as OpenTURNS runs them fastest: on a compiled SymbolicFunction."""

import re
from typing import Any

import openturns as ot

ot.Log.Show(ot.Log.NONE)


def _marginal(kind: str, mean: float, std: float) -> Any:
    if kind == "normal":
        return ot.Normal(mean, std)
    if kind == "exponential":
        return ot.Exponential(1 / mean)
    parameters = {"lognormal": ot.LogNormalMuSigma, "gumbel": ot.GumbelMuSigma}[kind]
    return parameters(mean, std).getDistribution()


def _symbolic(entry: dict[str, Any]) -> Any:
    # The parser ignores letter case, so d and D would be one variable.
    renamed = {variable[0]: f"v{i}" for i, variable in enumerate(entry["variables"])}
    words = renamed | {"maximum": "max", "minimum": "min", "pi": "pi_"}
    formula = re.sub(r"\b[A-Za-z]\w*", lambda m: words.get(m[0], m[0]), entry["limit_state"])
    return ot.SymbolicFunction(list(renamed.values()), [formula.replace("**", "^")])


def event(entry: dict[str, Any], function: Any = None) -> Any:
    function = _symbolic(entry) if function is None else function
    joint = ot.JointDistribution([_marginal(*rest) for _, *rest in entry["variables"]])
    margin = ot.CompositeRandomVector(function, ot.RandomVector(joint))
    return ot.ThresholdEvent(margin, ot.Less(), 0.0)


def _simulate(algorithm: Any, samples: int, target_cov: float, block: int) -> float:
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(samples // block)
    algorithm.setMaximumCoefficientOfVariation(target_cov)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def directional(failure: Any, samples: int, target_cov: float = 0.0) -> tuple[float, int]:
    """The probability and the number of rays. A sample is a direction and its opposite."""
    algorithm = ot.DirectionalSampling(failure, ot.SafeAndSlow(), ot.RandomDirection())
    pf = _simulate(algorithm, samples, target_cov, block=100)
    return pf, 2 * 100 * algorithm.getResult().getOuterSampling()


def form(failure: Any) -> Any:
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(failure.getAntecedent().getDistribution().getMean())
    algorithm = ot.FORM(solver, failure)
    algorithm.run()
    return algorithm.getResult()


def form_and_importance_sampling(failure: Any, target_cov: float, block: int = 1000) -> float:
    algorithm = ot.PostAnalyticalImportanceSampling(form(failure))
    return _simulate(algorithm, 10**7, target_cov, block)


def sampling_around(failure: Any, centre: Any, target_cov: float) -> tuple[float, float]:
    """The probability and its c.o.v., for a problem in standard normal space."""
    proposal = ot.Normal(centre, [1.0] * len(centre))
    algorithm = ot.ProbabilitySimulationAlgorithm(
        failure, ot.ImportanceSamplingExperiment(proposal)
    )
    pf = _simulate(algorithm, 10**7, target_cov, block=1000)
    return pf, algorithm.getResult().getCoefficientOfVariation()
