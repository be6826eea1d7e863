import logging
import math
import subprocess
import sys

import jax
import numpy as np
import pytest
from scipy import stats

import jaxdike as jd
from tests.reliability.problems import PROBLEMS, in_numpy, standard_normals

PLANE = standard_normals(2)
PF = stats.norm.sf(3)


def agrees(result, pf):
    return result.converged and result.pf == pytest.approx(pf, rel=3.5 * float(result.cov))


def test_it_gets_floats_and_each_point_once():
    seen = []

    def z(x, berm, name):
        assert all(type(value) is float for value in (*x.values(), berm))
        seen.append(tuple(x.values()))
        return berm - x[name]

    box = jd.black_box(z)
    found = jd.failure_probability(box, PLANE, args=(3.0, "u1"))
    assert agrees(found, PF) and not found.warnings
    assert len(set(seen)) == len(seen) == box.calls < 2000
    assert f"{len(seen):,} times" in found.steps[-1]
    assert box({"u1": 1, "u2": 0}, 3.0, "u1") == 2


def test_form_spends_few_calls():
    box = jd.black_box(lambda x: 3 - x["u1"])
    assert jd.form(box, PLANE).beta == pytest.approx(3) and box.calls < 300
    box.calls = 0
    assert jd.form(box, PLANE, starts=1, check=False).beta == pytest.approx(3) and box.calls < 25


def test_a_fixed_count_is_the_number_of_calls():
    box = jd.black_box(lambda x: 1 - x["u1"])
    assert jd.monte_carlo(box, PLANE, samples=700).samples == box.calls == 700


def test_it_answers_for_the_function_as_it_is_now():
    level = [3.0]
    box = jd.black_box(lambda x: level[0] - x["u1"])
    jd.form(box, PLANE)
    level[0] = 2.0
    assert jd.form(box, PLANE).beta == pytest.approx(2)


def test_two_calls_with_other_arguments_are_kept_apart():
    box = jd.black_box(lambda x, name, table: table.sum() - x[name])

    def z(x):
        return box(x, "u1", np.ones(3)) + box(x, "u2", np.ones(3)) + box(x, "u2", np.zeros(3))

    assert jd.form(z, PLANE).beta == pytest.approx(6 / math.sqrt(5))


def test_piping_takes_under_twice_the_calls_of_form_and_plain_importance_sampling():
    problem = PROBLEMS["piping-9"]
    box = jd.black_box(in_numpy(problem))
    found = jd.failure_probability(box, problem.model, target_cov=0.05)
    # OpenTURNS takes some 1,700; see benchmarks/black_box.py.
    assert agrees(found, problem.pf) and found.cov <= 0.05 and box.calls < 3200


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("seen", [np.positive, np.sign], ids=["margin", "pass or fail"])
def test_on_each_problem_it_is_right_or_says_that_it_is_not(name, seen):
    problem = PROBLEMS[name]
    box = jd.black_box(lambda x: seen(in_numpy(problem)(x)), batched=True)
    found = jd.failure_probability(box, problem.model, target_cov=0.05)
    may_give_up = seen is np.sign or name == "RP63"
    assert agrees(found, problem.pf) or (may_give_up and not found.converged)


def test_a_mode_that_is_hidden_at_the_origin_is_found():
    box = jd.black_box(lambda x: min(3 - x["u1"], 20 * (3 + x["u2"])))
    assert agrees(jd.failure_probability(box, PLANE), 1 - (1 - PF) ** 2)
    assert "further design points" in " ".join(jd.form(box, PLANE).warnings)


def corner(x):
    return np.max([1.6 - x["u2"], 1.8 - x["u3"], 2.0 - x["u4"]], axis=0)


def plane(x):
    return 0.1 * (4.5 - x["u1"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_corner_is_not_lost_beside_a_plane_with_a_smaller_margin(seed):
    model, pf = standard_normals(5), stats.norm.sf(4.5) + stats.norm.sf([1.6, 1.8, 2.0]).prod()
    options = {"target_cov": 0.08, "seed": seed}
    apart = jd.series(*(jd.black_box(z, batched=True) for z in (plane, corner)))
    assert agrees(jd.failure_probability(apart, model, **options), pf)
    assert jd.form(apart, model).beta == pytest.approx(math.hypot(1.6, 1.8, 2.0), rel=0.03)
    for costly in (True, False):
        box = jd.black_box(lambda x: np.minimum(plane(x), corner(x)), batched=True, costly=costly)
        found = jd.failure_probability(box, model, **options)
        assert agrees(found, pf) and ("Spared calls" in found.steps[0]) == costly


def test_a_search_converges_on_a_kink():
    box = jd.black_box(lambda x: max(2.3 - x["u1"], 2.7 - x["u2"]))
    assert jd.form(box, PLANE, starts=1).beta == pytest.approx(math.hypot(2.3, 2.7), abs=0.01)


@pytest.mark.slow
def test_sorm_says_when_it_has_run_out_of_starts():
    box = jd.black_box(lambda x: 4 - np.max(list(x.values()), axis=0), batched=True)
    found = jd.sorm(box, standard_normals(12))
    assert not found.converged and "another design point" in " ".join(found.warnings)


def test_a_batch_that_mixes_its_points_is_refused():
    model = jd.Model({"h": jd.Normal(0.0, 1.0), "k": jd.Vector(jd.Normal(0.0, 1.0), size=4)})
    with pytest.raises(jd.InputError, match="for that point alone"):
        jd.form(jd.black_box(lambda x: 3 + x["k"].mean() - x["h"], batched=True), model)
    box = jd.black_box(lambda x, none: 3 + x["k"].mean(axis=-1) - x["h"], batched=True)
    assert jd.form(box, model, args=(np.zeros(0),)).beta == pytest.approx(3 / 1.25**0.5)


@pytest.mark.parametrize("batched", [False, True])
def test_a_masked_value_is_nan(batched):
    box = jd.black_box(lambda x: 0 * np.ma.sqrt(2 - x["u2"]) + 3 - x["u1"], batched=batched)
    found = jd.failure_probability(box, PLANE)
    assert not found.converged and found.nan_share == pytest.approx(stats.norm.sf(2), rel=0.4)


@pytest.mark.slow
def test_a_gradient_survives_four_printed_digits():
    box = jd.black_box(lambda x, berm: np.round(berm - 0.3 * x["u1"], 4))
    slope = jax.grad(lambda berm: jd.form(box, PLANE, args=(berm,), starts=1, check=False).beta)
    assert slope(0.937) == pytest.approx(1 / 0.3, rel=0.01)


def test_a_program_that_prints_three_decimals_gives_its_design_point():
    box = jd.black_box(lambda x: round(1.5 - 0.1 * x["u1"] - 0.1 * x["u2"], 3) - 1)
    found = jd.form(box, PLANE)
    assert found.converged and found.beta == pytest.approx(5 / math.sqrt(2), abs=0.01)


@pytest.mark.parametrize("batched", [False, True])
def test_an_error_counts_as_nan_at_its_own_point_alone(batched):
    def z(x):
        if np.any(x["u2"] > 2.5):
            raise RuntimeError("no mesh")
        return 3 - x["u1"]

    found = jd.failure_probability(jd.black_box(z, batched=batched), PLANE, samples=4096)
    assert not found.converged and found.nan_share == pytest.approx(stats.norm.sf(2.5), rel=0.4)
    assert 'RuntimeError: no mesh at `raise RuntimeError("no mesh")`, with u1=' in found.warnings[0]
    assert found.to_dict()["warnings"] == list(found.warnings)


def test_a_box_that_always_raises_is_given_up_soon():
    box = jd.black_box(lambda x: x["U1"])
    found = jd.failure_probability(box, PLANE)
    assert not found.converged and "Did you mean 'u1'" in found.warnings[0] and box.calls == 100


def test_an_error_without_a_result_to_carry_it_is_logged(caplog):
    with caplog.at_level(logging.WARNING, "jaxdike"):
        assert np.isnan(jd.black_box(lambda x: 1 / x["a"])({"a": 0.0}))
    assert "ZeroDivisionError" in caplog.text


def test_an_interrupt_is_no_nan():
    def z(x):
        raise KeyboardInterrupt

    box = jd.black_box(z)
    with pytest.raises(KeyboardInterrupt):
        jd.form(box, PLANE)
    assert box.calls == 1


@pytest.mark.parametrize(
    ("z", "batched", "message"),
    [
        (lambda x: x["u1"] > 3, False, "not `strength < load`"),
        (lambda x: None, False, "a NoneType"),
        (lambda x: "1.3", False, "a str"),
        (lambda x: [1.0, 2.0], False, r"shape \(2,\)"),
        (lambda x: np.max(x["u1"]), True, "one number for each point"),
    ],
)
def test_what_is_no_margin_is_refused(z, batched, message, caplog):
    with pytest.raises(jd.InputError, match=message):
        jd.form(jd.black_box(z, batched=batched), PLANE)
    assert not caplog.records


def test_bad_settings_and_uses_are_refused():
    for wrong in ({"step": 0}, {"step": "wide"}, {"batched": 8}):
        with pytest.raises(jd.InputError, match=next(iter(wrong))):
            jd.black_box(abs, **wrong)
    with pytest.raises(jd.InputError, match="too many for a black box"):
        jd.study.load_case("piping").with_mechanism("own", jd.black_box(lambda x: 1.0))
    with pytest.raises(jd.InputError, match=r"jd\.black_box"):
        jd.form(lambda x: np.exp(x["u1"]), PLANE)


@pytest.mark.slow
def test_curves_systems_evidence_and_gradients_take_it():
    box = jd.black_box(lambda x, berm: berm - x["u1"] - x["u2"], batched=True)
    curve = jd.fragility(box, PLANE, load="u2", levels=[0.0, 1.0], args=(3.0,))
    assert curve.beta == pytest.approx([3, 2]) and f"{box.calls:,} times" in curve.result.steps[-1]
    assert agrees(jd.directional(box, PLANE, args=(3.0,)), stats.norm.sf(3 / 2**0.5))
    both = jd.series(box, other=lambda x, berm: berm + x["u1"] + x["u2"])
    assert agrees(jd.failure_probability(both, PLANE, args=(3.0,)), 2 * stats.norm.sf(3 / 2**0.5))
    slopes = jax.vmap(jax.grad(lambda berm: jd.form(box, PLANE, args=(berm,)).beta))
    assert slopes(np.array([0.0, 3.0])) == pytest.approx([0.5**0.5] * 2, rel=1e-4)
    given = [jd.Measured(lambda x: x["u2"], value=1.0, std=1.0)]
    after = jd.failure_probability(box, PLANE, args=(3.0,), given=given)
    assert agrees(after, stats.norm.sf(2.5 / 1.5**0.5))


@pytest.mark.slow
def test_an_outside_program():
    def z(x):
        command = [sys.executable, "-IS", "-c", f"print(f'{{3 - {x['u1']!r}:.4f}}')"]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)

    found = jd.form(jd.black_box(z), PLANE, starts=1, check=False)
    assert found.beta == pytest.approx(3, abs=1e-3)
