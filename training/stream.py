"""Plays scenes side by side through the network, a piece at a time."""

import numpy as np
import torch
from torch import Tensor

from .examples import Examples
from .layout import FEATURE_SCALE, STEPS
from .loss import least_error, loss
from .model import Network, State, first_state

# The gradient is cut after so many steps, about a second, and the state is carried on.
PIECE = 100
# This share of the scenes start from the state that the last one left, as if all had changed at
# once. The network so learns to run for longer than any scene.
CARRIED = 0.2
UNBOUNDED = 0.5
# The bands by which a scene may be moved.
SHIFTS = -2, -1, 0, 0, 1, 2


class Stream:
    """Its scenes start at different times, so that each update sees every age of the filter."""

    def __init__(self, examples: Examples, width: int, seed: list[int]) -> None:
        self._examples, self._rng = examples, np.random.default_rng(seed)
        self._scenes, self._shifts = [0] * width, [0] * width
        self._least_errors, self._unbounded = torch.zeros(width), torch.zeros(width)
        self._state: State = first_state(width)
        self._starts = self._rng.integers(STEPS // PIECE, size=width) * PIECE
        for place in range(width):
            self._draw(place)

    def _draw(self, place: int) -> None:
        scene = self._scenes[place] = int(self._rng.integers(len(self._examples)))
        self._shifts[place] = int(self._rng.choice(SHIFTS))
        roots = self._examples.batch([scene], [0], STEPS)[1]
        self._least_errors[place] = least_error(torch.from_numpy(roots))[0]
        self._unbounded[place] = float(self._rng.random() < UNBOUNDED)
        if self._rng.random() > CARRIED:
            for part in self._state:
                part[:, place] = 0

    def gradients(self, network: Network) -> tuple[Tensor, ...]:
        """Of the loss on the next piece of each scene."""
        torch.set_flush_denormal(True)
        batch = self._examples.batch(self._scenes, self._starts.tolist(), PIECE, self._shifts)
        features, roots = torch.from_numpy(batch[0]) / FEATURE_SCALE, torch.from_numpy(batch[1])
        logits, state = network(features, self._state)
        value = loss(logits, features, roots, self._least_errors, self._unbounded)
        gradients = torch.autograd.grad(value, list(network.parameters()))
        self._state = tuple(part.detach().clone() for part in state)
        self._starts = (self._starts + PIECE) % STEPS
        for place in np.flatnonzero(self._starts == 0):
            self._draw(int(place))
        return tuple(gradients)
