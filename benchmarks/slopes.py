"""Slip planes a second beside pyslope, and the time of a search.

Give two .stix files of similar size to time real sections in place of the shipped one.
"""

import resource
import sys
from importlib.resources import files
from typing import Any

import jax
import numpy as np
import pyslope

from benchmarks.timing import describe_machine, fastest, seconds
from jaxdike.mechanisms import Circle, Layer, Slope, bishop, uplift_van
from jaxdike.mechanisms.slope._plane_search import POPULATION, THOROUGH
from jaxdike.study import read_stix

SLICES, REPEATS = 50, 100


def main() -> None:
    print(describe_machine())
    peer = pyslope.Slope(height=10, angle=None, length=20)
    peer.set_materials(
        pyslope.Material(unit_weight=20, friction_angle=19.6, cohesion=3, depth_to_bottom=50)
    )
    peer.update_analysis_options(slices=SLICES, iterations=1000)
    peer.analyse_slope()
    # pyslope has no public way to list its circles, or to analyse one without a progress bar.
    rows = np.array([[c["c_x"], c["c_y"], c["radius"], c["FOS"]] for c in peer._search])
    few = rows[:, :3].tolist()

    crest, toe = peer.get_top_coordinates(), peer.get_bottom_coordinates()
    ground = [(0, crest[1]), crest, toe, (toe[0] + crest[0], toe[1])]
    slope = Slope([Layer(top=ground, unit_weight=20, cohesion=3, friction_angle=19.6)], base=0)
    circles = Circle(*np.tile(rows[:, :3], (REPEATS, 1)).T)

    def ours() -> np.ndarray:
        return np.asarray(bishop(slope, circles, slices=SLICES).factor)

    print(f"cold, first call: {seconds(ours):.1f} s")
    differences = np.abs(ours()[: len(rows)] / rows[:, 3] - 1)
    print(
        f"{np.isfinite(differences).sum()} of {len(rows)} circles have a factor in both; "
        f"the median difference is {np.nanmedian(differences):.2%}"
    )
    times = fastest(ours, lambda: [peer._analyse_circular_failure_bishop(*c) for c in few])
    rate, peer_rate = REPEATS * len(rows) / times[0], len(rows) / times[1]
    print(f"warm, per second: {rate:,.0f}, pyslope {peer_rate:,.0f}, ratio {rate / peer_rate:.0f}")

    print(f"search, cold: {seconds(lambda: bishop(slope)):.1f} s")
    print(f"search, warm: {fastest(lambda: bishop(slope))[0] * 1e3:.0f} ms")
    print(f"least factor {bishop(slope).factor:.4f}, pyslope {peer.get_min_FOS():.4f}")
    sections(slope, peer_rate)


def sections(slope: Slope, peer_rate: float) -> None:
    paths = sys.argv[1:] or [str(files("jaxdike") / "examples" / "surveyed-dike.stix")]
    first, *others = (read_stix(path)[-1].section for path in paths)

    def search(section: Any = first) -> float:
        return float(uplift_van(section).factor)

    print(f"Uplift-Van search, cold: {seconds(search):.1f} s")
    warm, circles = fastest(search, lambda: float(bishop(slope).factor), repeats=10)
    print(f"warm: {warm * 1e3:.0f} ms, {warm / circles:.1f} times the search for a circle")
    rate = POPULATION * THOROUGH.sum() / warm
    print(f"planes of 48 slices a second: {rate:,.0f}, {rate / peer_rate:.0f} times pyslope")
    compiled: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(lambda e, _, **__: compiled.append(e))
    for other in others:
        took = seconds(lambda other=other: search(other))
        count = sum("backend_compile" in event for event in compiled)
        print(f"another file: {took * 1e3:.0f} ms, with {count} compilations")
    print(f"memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
