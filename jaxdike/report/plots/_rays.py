"""A plane through standard normal space, which shows what FORM and directional sampling see."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ..._errors import InputError
from ...compiled import kernel
from ...probability import Model
from ...reliability import LimitState, Problem, form, prepare
from . import _style as style
from ._style import Axes

_POINTS = 161
_RAYS = 48


@kernel
def _margins(problem: Problem, points: Any) -> jax.Array:
    return jax.lax.map(problem, points, batch_size=_POINTS)


def plot_rays(
    limit_state: LimitState,
    model: Model,
    args: tuple[Any, ...] = (),
    variables: Sequence[str] | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The failure domain, rays up to where they first cross it, and FORM's point and plane.

    It runs FORM. The rays are spread evenly, to show the method: they are not those of a run.

    Args:
        limit_state, model, args: As for `jd.form`.
        variables: The two that span the plane; by default the two that count most. The others
            stay at the design point. An element of a `Vector` is named like "k[3]".
        ax: The axes to draw on.
    """
    problem = prepare(limit_state, model, args)
    if model.dimension < 2:
        raise InputError("The model has one random variable. A plot of rays needs two or more.")
    labels = list(model._columns())
    names = None if variables is None else style.two_of(variables, labels)
    result = form(limit_state, model, args=args)
    u = np.nan_to_num(np.asarray(result.u), posinf=0, neginf=0)
    largest = np.sort(np.argsort(-np.abs(u), kind="stable")[:2])
    plane = largest if names is None else np.array([labels.index(name) for name in names])
    point = u[plane]
    reach = max(5.0, np.hypot(*point) + 2)
    line = np.linspace(-reach, reach, _POINTS)
    points = np.tile(u, (_POINTS**2, 1))
    points[:, plane] = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    z = np.asarray(_margins(problem, points)).reshape(_POINTS, _POINTS)

    ax = style.axes(ax)
    z = np.clip(z, -1e30, 1e30)
    if (z < 0).any():
        ax.contourf(line, line, z, [-2e30, 0], colors=[style.RED], alpha=0.18)
        ax.fill([], [], color=style.RED, alpha=0.18, label="failure")
        if (z > 0).any():
            ax.contour(line, line, z, [0], colors=[style.RED], linewidths=1.5)
    if np.isnan(z).any():
        ax.contourf(line, line, np.isnan(z), [0.5, 1.5], colors=["0.8"])
        ax.fill([], [], color="0.8", label="limit state is NaN")
    _draw_rays(ax, line, z)
    if point.any():
        # FORM's plane is normal to u, so its trace here is normal to this part of u.
        along = point + np.array([-point[1], point[0]])
        ax.axline(tuple(point), tuple(along), color="black", ls="--", lw=1, label="FORM's plane")
    label = f"design point\nbeta = {float(result.beta):.2f}"
    ax.plot(*point, "*", color="black", markersize=13, mec="white", mew=0.6, zorder=6, label=label)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    xlabel, ylabel = (f"{style.literal(labels[i])} (standard normal)" for i in plane)
    if model.dimension > 2:
        xlabel += f"\nOther variables at the design point: {model.dimension - 2}"
    return style.finish(ax, xlabel, ylabel, converged=bool(result.converged))


def _draw_rays(ax: Axes, line: np.ndarray, z: np.ndarray) -> None:
    from scipy.interpolate import RegularGridInterpolator

    angles = 2 * np.pi * (np.arange(_RAYS) + 0.5) / _RAYS
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    rays = directions[:, None] * np.linspace(0, 1.5 * line[-1], 1000)[:, None]
    margins = RegularGridInterpolator((line, line), z.T, bounds_error=False)(rays)
    crossed = ((margins < 0) != (margins[:, :1] < 0)) & ~np.isnan(margins)
    hit = crossed.any(axis=1)
    ends = rays[np.arange(_RAYS), np.where(hit, crossed.argmax(axis=1), -1)]
    for chosen, colour in ((~hit, "0.85"), (hit, style.BLUE)):
        strokes = ends[chosen, None] * np.array([0, 1, np.nan])[:, None]
        ax.plot(*strokes.reshape(-1, 2).T, color=colour, linewidth=0.7)
    ax.plot(*ends[hit].T, ".", color=style.BLUE, label="a ray's crossing")
