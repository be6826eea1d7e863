"""Figures that must not depend on the devices. The number of those is set once per process."""

import json
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np

import jaxdike as jd
from jaxdike import cli
from jaxdike._compiling import compile_faster
from jaxdike.deterioration import GammaProcess
from jaxdike.dike._ring import as_ring
from jaxdike.failure._curves import as_beta, curves
from jaxdike.reliability._devices import map_over, sharded

MODEL = jd.Model({"crest": jd.Normal(mean=3.0, std=0.2), "water_level": jd.Normal(mean=2, std=0.3)})


def margin(x, rise=0.0):
    return x["crest"] + rise - x["water_level"]


def settled(x):
    return margin(x) - x["settlement"]


def samples():
    result = jd.monte_carlo(margin, MODEL, target_cov=0.1, seed=3)
    return [result.pf, result.cov, result.samples]


def rays():
    result = jd.directional(margin, MODEL, samples=512, seed=3)
    return [result.pf, result.cov]


def paths():
    processes = {"settlement": GammaProcess(mean=0.05, std=0.05)}
    life = jd.lifetime(
        settled,
        MODEL,
        load="water_level",
        processes=processes,
        years=2,
        samples=4096,
        method="counting",
    )
    return [*life.annual_pf, *life.cumulative_pf]


def levels():
    curve = jd.fragility(
        margin, MODEL, load="water_level", levels=[2.0, 2.2, 2.5, 2.9], starts=1, check=False
    )
    return list(curve.beta)


def designs():
    load = jd.loads.Load(MODEL.variables["water_level"])
    case = jd.study.Case(name="", model=MODEL, load=load, mechanisms={"overflow": margin})
    found = curves(as_ring(case)).at(0, {"crest": np.linspace(2.5, 3.2, 8)})
    beta, gradient = as_beta(*found.alone())
    return [*beta, *gradient[:, 0]]


def sections():
    @sharded
    def kernel(split, batch):
        return map_over(split, lambda item: item[0](item[1]).sum() * 2, batch)

    return list(kernel((jnp.square, np.arange(8.0).reshape(2, 4).T)))


def own_program():
    """A user's jit and vmap, on an array that the user has tied to one device."""
    rises = jax.device_put(np.array([-0.5, -0.3]), jax.local_devices()[-1])
    run = jax.vmap(lambda rise: jd.monte_carlo(margin, MODEL, args=(rise,), samples=512).pf)
    return list(jax.jit(run)(rises))


def print_all():
    """Also notes which figures had their work gathered from several devices."""
    compile_faster()
    gathers, gather = [], jax.lax.all_gather
    jax.lax.all_gather = lambda *args, **more: gathers.append(1) or gather(*args, **more)
    found = {"devices": jax.device_count(), "sharded": []}
    for figures in (samples, rays, paths, levels, designs, sections, own_program):
        gathers.clear()
        found[figures.__name__] = [float(figure) for figure in figures()]
        found["sharded"] += [figures.__name__] if gathers else []
    print(json.dumps(found))


def refuses(limit_state, seed):
    try:
        jd.monte_carlo(limit_state, MODEL, target_cov=0.1, seed=seed)
    except jd.InputError as error:
        return "different problems" in str(error)
    return False


def command_line():
    """The command, with a question that compiles quickly. Each process notes what it got."""

    def assess(case, **options):
        rank = jax.process_index()
        found = {
            "devices": jax.device_count(),
            "samples": [float(figure) for figure in samples()],
            "refused": [refuses(margin, rank), refuses(lambda x: margin(x, rank), 0)],
        }
        Path(f"seen-by-{rank}").write_text(json.dumps(found))
        return SimpleNamespace(converged=True, to_dict=lambda: found)

    jd.study.assess = assess
    cli.main()
