"""The profile and the fetches under [mechanisms.overtopping], and the warnings about them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from .._errors import shown
from ..dike import DESIGN, PLAN, RING_DESIGN, Remark
from ..mechanisms import DIRECTIONS, WIDE_BERM, Fetches, Profile, bretschneider, off_normal
from ..tables import KeyedError, ProfileFile, Table, at, described, validate

_SAME_LEVEL, _SAME_DIRECTION = 0.02, 0.5  # m, degrees
# Waves overtop from about two heights below the crest, and need a third to be as high as given.
_DEEP_TOE = 3


class PointsTable(Table):
    x: list[float] = described("Of each point, rising towards the land.", "m")
    z: list[float] = described("Of each point, above the datum of the water level.", "m")
    roughness: list[float] = described(
        "Of each segment, or one for all: 0.5 for rubble to 1 for grass.",
        absent="1",
        form="number or list of numbers",
    )


class FetchesTable(Table):
    direction: list[float] = described(
        "Where the wind comes from, clockwise from north; at least every 90 degrees.", "degrees"
    )
    fetch: list[float] = described("The length of open water in each direction; 0 over land.", "m")
    bed_level: list[float] = described("Its mean bed level.", "m")


def _given_profile(value: Any) -> ProfileFile:
    """A file has been read by now. Points are held as a file with nothing else in it."""
    if isinstance(value, ProfileFile):
        return value
    if not isinstance(value, dict) or "file" in value:
        found = shown(value["file"] if isinstance(value, dict) else value)
        raise KeyedError(f'Found {found}. Give {{ file = "name.prfl" }}, or lists of x and z.')
    given = value.get("roughness", 1.0)
    is_list = isinstance(given, list)
    table = validate(PointsTable, value | {"roughness": given if is_list else [given]})
    return ProfileFile(Profile(x=table.x, z=table.z, roughness=given))


GivenProfile = Annotated[ProfileFile | None, PlainValidator(_given_profile)]


def typical_waves(
    kind: str, fetches: Fetches | None, typical: Mapping[str, float]
) -> tuple[float, float]:
    """The height and the period at the medians. Those of the wind have the water at the crest."""
    if kind == "given":
        return typical["wave_height"], typical["wave_period"]
    water = typical if fetches is None else fetches.towards(typical[DIRECTIONS[kind]])
    depth = _crest(typical) - water["bed_level"]
    waves = bretschneider(wind_speed=typical["wind_speed"], fetch=water["fetch"], depth=depth)
    return float(waves.height), float(waves.period)


def profile_warnings(
    given: ProfileFile,
    normal: float | None,
    typical: Mapping[str, float],
    height: float,
    period: float,
) -> Iterator[Remark]:
    """None has a key or a figure, so that a ring says each once for all of its sections."""
    profile, crest = given.profile, _crest(typical)
    with at("mechanisms", "overtopping", "profile"):
        profile._check_crest(crest)
    yield from map(Remark, given.left_out)
    if height > 0 and profile._has_wide_berm(period, crest):
        yield Remark(WIDE_BERM)
    if given.crest_level is not None and abs(crest - given.crest_level) > _SAME_LEVEL:
        own = "[cross_section]" if "height" in typical else "'crest_level'"
        yield Remark(f"The crest level of the profile's file is not used: {own} gives another.")
    if given.normal is not None and normal is None:
        yield Remark(
            "The dike normal of the profile's file is not used, since the waves have no direction. "
            "They come in at 'wave_angle', or else head-on, which is the safe side. To use it, "
            "give 'wave_direction' or, for waves from wind, 'wind_direction'."
        )
    elif given.normal is not None and off_normal((normal or 0) - given.normal) > _SAME_DIRECTION:
        yield Remark("The dike normal of the profile's file is not used: 'normal' gives another.")
    if crest > profile.z[-1] + _SAME_LEVEL:
        yield Remark(
            "The profile ends below the crest, so its last slope is extended. If the dike is "
            "steeper or smoother up there, the discharge is too low."
        )
    if crest - profile.z[0] < _DEEP_TOE * height:
        yield Remark(
            "The profile starts so high that the depth at its first point may limit the waves. If "
            "the slope goes on below that point, the discharge is too low: start at the toe."
        )
    yield Remark(
        "A higher crest follows the profile's last slope, but its fill is priced within the same "
        "'outer_width'. So a higher dike needs more earth and land than its cost counts.",
        questions=(DESIGN, RING_DESIGN, PLAN),
    )


def _crest(typical: Mapping[str, float]) -> float:
    if "crest_level" in typical:
        return typical["crest_level"]
    return typical["ground_level"] + typical["height"]
