"""Rays through normal space, and where they cross the limit state."""

from ._ray_sampler import RaySampler, draw_rays, weigh_rays
from ._rays import Space, with_sides
