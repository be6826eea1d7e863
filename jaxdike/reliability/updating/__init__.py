"""Finds where to sample once something has been observed. It runs on the host."""

from ._gaussians import Gaussians
from ._likelihood import IMPROBABLE, Evidence, Misfit, log_likelihood, scores_of
from ._particles import Fit, Search, fit_evidence, in_step
