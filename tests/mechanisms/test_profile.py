import json
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

from jaxdike import InputError
from jaxdike.mechanisms import Overtopping, Profile, bretschneider, overtopping_discharge

TAW = "taw-2002-design"
LOAD = ("water_level", "crest_level", "wave_height", "wave_period", "wave_angle")
STRAIGHT = {"x": [0.0, 36.0], "z": [-2.0, 10.0]}
BERM = {"x": [0.0, 10.0, 15.0, 20.0], "z": [0.0, 3.0, 3.2, 5.0]}
ROUGH = {
    "x": [0.0, 34.368, 41.668, 42.158, 48.675],
    "z": [-4.0, 2.874, 2.947, 3.11, 5.28],
    "roughness": [0.9, 0.9, 0.9, 1.0],
}
# By pydra-core 0.0.10 with DikesOvertopping 25.1.1, whose g of 9.80665 makes up to 0.2%.
PYDRA = [
    (STRAIGHT, (4.0, 8.0, 2.0, 5.5, 0.0), 8.226143e-3),
    (STRAIGHT, (5.0, 8.0, 2.0, 5.5, 60.0), 1.160704e-2),
    (BERM, (3.0, 5.0, 1.2, 4.5, 0.0), 5.656434e-4),
    (BERM, (3.8, 5.0, 1.0, 4.0, 40.0), 2.787280e-3),
    (ROUGH, (2.9, 5.28, 1.8, 5.0, 0.0), 2.443139e-4),
    (ROUGH, (3.6, 5.28, 1.5, 4.6, 45.0), 7.327755e-4),
]


def discharge(profile, *load):
    return profile.discharge(**dict(zip(LOAD, load, strict=False)))


@pytest.mark.parametrize(("points", "load", "expected"), PYDRA)
def test_the_discharge_matches_pydra(points, load, expected):
    assert float(discharge(Profile(**points)._padded(), *load)) == pytest.approx(expected, rel=2e-3)


@pytest.mark.slow
def test_all_the_figures_of_practice(shared):
    figures = json.loads((shared / "reference/practice.json").read_text())
    for item in figures["overtopping"]["items"]:
        profile = Profile(x=item["x"], z=item["y"], roughness=item["roughness"])
        q = float(discharge(profile, *map(item.get, ("level", "crest", "hm0", "period", "angle"))))
        # Without its dam, a profile is on the safe side.
        assert q == pytest.approx(item["own_q"], rel=1e-4) if item["own_q"] else q > item["q"]
    for item in figures["bretschneider"]["items"]:
        waves = bretschneider(wind_speed=item["wind"], fetch=item["fetch"], depth=item["depth"])
        assert (waves.height, waves.peak_period) == pytest.approx((item["hs"], item["tp"]))


def by_hand(x, z, roughness, h, crest, height, period, angle):
    """The steps of docs/methods/overtopping.md, one by one, for level berms below the crest."""
    x, z = np.array(x), np.array(z)
    if angle > 80:
        height, period = height * (110 - angle) / 30, period * math.sqrt((110 - angle) / 30)
    height, length = min(height, h - z[0]), 9.81 * period**2 / (2 * math.pi)
    berms = [(z[i], x[i + 1] - x[i]) for i in range(len(x) - 1) if z[i] == z[i + 1]]

    def runs(low, high):
        low, high = max(low, z[0]), min(high, crest)
        return np.array(
            [
                run * (low < a < high if a == b else max(min(b, high) - max(a, low), 0) / (b - a))
                for a, b, run in zip(z, z[1:], np.diff(x), strict=False)
            ]
        )

    def slope(z2):
        rise = min(h + z2, crest) - max(h - 1.5 * height, z[0])
        return rise / runs(h - 1.5 * height, h + z2)[np.diff(z) > 0].sum()

    def limit(gb):
        return optimize.brentq(lambda xi: 1.65 * gb * xi - 4 + 1.5 / math.sqrt(xi), 1, 9)

    def berm(z2):
        s = top = mixed = 0
        for level, b in berms:
            far = (h - level) / (2 * height) if level < h else (level - h) / z2
            e = (1 + math.cos(math.pi * min(far, 1))) / 2
            whole = runs(level - height, level + height).sum()
            s, top, mixed = s + b * e, top + b * e**2, mixed + b * (whole - b) * e**2
        return max(1 - top / (s + mixed / s), 0.6) if s else 1

    def rough(z2, xi, gb):
        gf = np.average(roughness, weights=runs(h - z2 / 4, h + z2 / 2))
        return min(gf + (1 - gf) * gb * max(xi - limit(gb), 0) / (10 - gb * limit(gb)), 1)

    def factors(xi, gb, gf, per_degree):
        each = np.array([gb if xi < limit(gb) else 1, gf, 1 - per_degree * min(angle, 80)])
        if each.prod() < 0.4:
            weights = (1 - each) / [0.4, 0.5, 80 * per_degree]
            each *= (0.4 / each.prod()) ** (weights / weights.sum())
        return each[0] if xi < limit(gb) else gb, each[1] * each[2]

    def run_up(xi, gb, gf):
        raised, friction = factors(xi, gb, gf, 0.0022)
        form = 1.65 * raised * xi if xi < limit(gb) else 4 - 1.5 / math.sqrt(xi)
        return 1.07 * height * friction * form

    z2, before = 1.5 * height, 0
    while abs(z2 - before) > 1e-9:
        xi = slope(z2) / math.sqrt(height / length)
        new = run_up(xi, 1, rough(run_up(xi, 1, 1), xi, 1))
        new = run_up(xi, berm(new), rough(new, xi, berm(new))) if berms else new
        z2, before = (z2 + new) / 2, z2
    gb, friction = factors(xi, berm(z2), rough(z2, xi, berm(z2)), 0.0033)
    r = (crest - h) / height / friction
    breaking = 0.067 * gb * xi / math.sqrt(slope(z2)) * math.exp(-4.3 * r / (xi * gb))
    surging = 0.2 * math.exp(-2.3 * r)
    long = 10**-0.67778 * math.exp(-r / (0.33 + 0.022 * max(xi, 7)))
    share = min((xi - 5) / 2, 1)
    q = min(breaking, surging) if xi <= 5 else surging ** (1 - share) * long**share
    return q * math.sqrt(9.81 * height**3)


def random_cases(count):
    """Four slopes with up to two berms between them, under steep and long waves."""
    rng = np.random.default_rng(1)
    for _ in range(count):
        height = rng.uniform(0.3, 2.5)
        length = height / math.exp(rng.uniform(math.log(0.002), math.log(0.06)))
        rises = rng.uniform(0.7, 2.5, 6) * [1, rng.random() < 0.4, 1, rng.random() < 0.6, 1, 1]
        runs = np.where(rises, rises * rng.uniform(1, 8, 6), rng.uniform(0.02, 0.15, 6) * length)
        x, z = (np.append(0, np.cumsum(steps)) for steps in (runs, rises))
        crest = rng.uniform(z[4] + 0.1, z[6])
        period = math.sqrt(2 * math.pi * length / 9.81)
        load = rng.uniform(0.3, crest), crest, height, period, rng.uniform(0, 90)
        yield x, z, rng.choice([0.5, 0.7, 1.0], 6), *load


@jax.jit
def traced(x, z, roughness, *load):
    return discharge(Profile(x=x, z=z, roughness=roughness), *load)


def test_random_profiles_match_the_steps_done_by_hand():
    cases = list(random_cases(150))
    found = jax.vmap(traced)(*map(np.array, zip(*cases, strict=True)))
    np.testing.assert_allclose(found, [by_hand(*case) for case in cases], rtol=1e-5, atol=1e-100)


def test_a_straight_profile_is_the_straight_slope_also_above_its_last_point():
    crest, angle = np.array([6.0, 10.0, 12.0]), np.array([-30.0, 95.0, 400.0])
    found = discharge(Profile(**STRAIGHT), 4.0, crest, 2.0, 5.5, angle)
    waves = {"wave_height": 2.0, "wave_period": 5.5, "wave_angle": angle, "outer_slope": 1 / 3}
    np.testing.assert_allclose(found, overtopping_discharge(freeboard=crest - 4, rule=TAW, **waves))


def test_adjacent_berms_are_one_and_a_berm_above_the_crest_is_none():
    split = Profile(x=[0, 10, 12, 15, 20], z=[0, 3, 3, 3.2, 5])._padded()
    whole, load = Profile(**BERM)._padded(), (3.0, 5.0, 1.2, 4.5)
    assert float(discharge(split, *load)) == pytest.approx(float(discharge(whole, *load)))
    lower, load = Profile(x=[0, 10], z=[0, 3])._padded(), (2.0, 2.9, 0.8, 3.0)
    assert float(discharge(whole, *load)) == pytest.approx(float(discharge(lower, *load)))


def test_a_wide_berm_counts_for_a_quarter_of_a_wave_and_is_warned_of():
    def with_berm(width):
        profile = Profile(x=[0, 9, 9 + width, 15 + width], z=[0, 3, 3, 5])._padded()
        return float(discharge(profile, 3.5, 5.0, 0.8, 3.0))

    with pytest.warns(UserWarning, match="too high, on the safe side"):
        wide = with_berm(30.0)
    assert wide == pytest.approx(with_berm(0.9999999 * 9.81 * 9 / (8 * math.pi)))


@pytest.mark.slow
def test_gradients_match_finite_differences_and_are_finite_at_the_edges():
    def q(v):
        return traced(v[:7], v[7:14], v[14:20], *v[20:])

    shape = [0, 9, 12, 16, 19, 22, 26], [0, 2.5, 2.5, 3.7, 3.8, 4.6, 6], [0.7, 0.8, 0.9, 1, 0.9, 1]
    loads = [(3.3, 5.5, 1.3, 4.6, 20), (3, 6, 1.4, 9, 85), (4, 6.5, 0.7, 16, 5), (1, 3, 1.5, 5, 10)]
    edges = [
        (level, crest, height, period, angle)
        for level in (-1, 0, 2.5, 6, 40)
        for crest in (-1, 2.5, 6)
        for height, period in ((0, 0), (1e-9, 4), (1, 4))
        for angle in (0, 110, 180)
    ]
    points = np.array([np.concatenate([*shape, load]) for load in loads + edges])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(q)))(points)
    assert np.isfinite(values).all() and np.isfinite(slopes).all()
    steps, many = 1e-6 * np.eye(25), jax.jit(jax.vmap(q))
    for point, value, slope in zip(points[: len(loads)], values, slopes, strict=False):
        differences = (many(point + steps) - many(point - steps)) / 2e-6
        np.testing.assert_allclose(slope / value, differences / value, atol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [0, 10, 15]}, "3 values of 'x' and 4 of 'z'"),
        ({"roughness": [1, 1, 1, 1]}, "one for each segment between the points: 3"),
        ({"z": [0, 3, np.nan, 5]}, "'z' is .* Give finite numbers"),
        ({"x": [0, 10, 10, 20]}, "does not lead towards the land"),
        ({"z": [0, 3, 2.8, 5]}, r"from \(10, 3\) to \(15, 2.8\) falls"),
        ({"z": [0, 3, 3.2, 9]}, "holds up to 1 in 1"),
        ({"z": [0, 3, 3.5, 5]}, "is 1 in 10: too steep for a berm"),
        ({"z": [0, 0.1, 3, 5]}, "is a foreland"),
        ({"z": [0, 3, 5, 5]}, "End the profile at the crest"),
        ({"roughness": 90}, "has a roughness of 90"),
        ({"x": range(0, 30, 3), "z": [0, 1, 1, 2, 2, 3, 3, 4, 4, 5]}, "beyond the 3"),
    ],
)
def test_a_shape_outside_the_method_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Profile(**BERM | change)


def test_under_jit_it_is_nan_and_a_bad_load_is_refused():
    z = jnp.array([0, 3, 3.5, 5])
    assert np.isnan(traced(np.array(BERM["x"]), z, 1.0, 3.0, 5.0, 1.2, 4.5))
    with pytest.raises(InputError, match="not above the profile's toe"):
        discharge(Profile(**BERM), 3.0, -1.0, 1.2, 4.5)
    with pytest.raises(InputError, match="'wave_period' above 0"):
        discharge(Profile(**BERM), 3.0, 5.0, 1.2, 0.0)


# Depth, fetch, wind, Hs and Tp, by the port of Hydra-NL in toolbox-continu-inzicht.
@pytest.mark.parametrize(
    "row", [(4.47, 633.399, 20, 0.4343402, 2.386561), (1, 5000, 25, 0.4225801, 3.123173)]
)
def test_the_waves_of_the_wind_match_hydra_nl(row):
    waves = bretschneider(depth=row[0], fetch=row[1], wind_speed=row[2])
    assert waves == pytest.approx((row[3], row[4] / 1.1, row[4]))


@pytest.mark.slow
def test_the_mechanism_fails_where_the_wind_brings_the_critical_discharge():
    fetches = {
        "direction": [90, 180, 270, 360],
        "fetch": [0, 0, 9e3, 3e3],
        "bed_level": [0, 0, -2, 1],
    }
    profile = Profile(x=[0, 10, 12, 17], z=[0, 3, 3.1, 5])
    mechanism = Overtopping(rule=TAW, profile=profile, waves="wind", normal=350, fetches=fetches)
    waves = bretschneider(wind_speed=30, fetch=5e3, depth=3.6)
    q = discharge(profile._padded(), 3.6, 5.0, waves.height, waves.period, 20.0)
    x = {"crest_level": 5.0, "wind_speed": 30.0, "critical_discharge": q, "level_error": 0.1}

    def margin(level, direction):
        return mechanism._padded(16)(x | {"water_level": level, "wind_direction": direction})

    levels, directions = np.array([[3.5, 3.5, 3.5, -3.0], [330, -30, 135, 330]])
    z, slopes = jax.jit(jax.vmap(jax.value_and_grad(margin, (0, 1))))(levels, directions)
    np.testing.assert_allclose(z, [0, 0, 1.4, 7.9], atol=1e-9)
    assert np.isfinite(slopes).all()
    annual = {name for name, entry in mechanism.inputs.items() if entry.annual}
    assert annual == {"wind_speed", "wind_direction"}


def test_settings_that_do_not_go_together_are_refused():
    table = {"direction": [0, 90, 180, 270], "fetch": [1e3] * 4, "bed_level": [0] * 4}
    wind = {"waves": "wind", "normal": 0}
    for settings, message in [
        ({"profile": Profile(**BERM)}, f'Give rule = "{TAW}"'),
        ({"fetches": table, "waves": "wind"}, "the dike's 'normal'"),
        (wind | {"fetches": table | {"direction": [0, 90, 180, 200]}}, "160 degrees after 200"),
        (wind | {"fetches": table | {"fetch": [1e3]}}, "1 for 'fetch'"),
    ]:
        with pytest.raises(InputError, match=message):
            Overtopping(**settings)
