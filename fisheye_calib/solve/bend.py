"""Whether the screen is flat."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import length
from .model import Model
from .reduce import best_steps
from .refine import COARSE, Fit, refine
from .screen import BEND, Screen

BEND_GAIN = 1.5  # factor by which the bend terms must lower the cost to be taken in
CURVED = 0.01  # distance over twice the radius: a 15 m radius, seen from 0.3 m


def allow_for_bend(fit: Fit, model: Model) -> Fit:
    """Takes the bend terms into the fit if they explain much of what is left."""
    if not isinstance(fit.target, Screen):
        return fit
    bent = replace(fit, target=replace(fit.target, bends=True))
    flat_cost, bent_cost = (_lowest_cost(candidate, model) for candidate in (fit, bent))
    return refine(bent, model, COARSE) if flat_cost > BEND_GAIN * bent_cost else fit


def is_curved(fit: Fit) -> bool:
    return isinstance(fit.target, Screen) and float(np.median(length(fit.poses.extras[:, BEND]))) > CURVED


def _lowest_cost(fit: Fit, model: Model) -> float:
    forms = fit.reduced().forms
    step = best_steps(forms.sum(axis=0), model.free, np.zeros(forms.shape[1] - 1))
    costs = forms @ step @ step
    # The geometric mean, so that one bad position does not decide.
    return float(np.exp(np.log(costs[costs > 1e-12]).mean()))
