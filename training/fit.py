"""Trains the network, and keeps checkpoints to go on from."""

import math
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from pathlib import Path

import torch
from torch import nn

from .examples import Examples
from .model import Network
from .muon import Muon
from .stream import Stream
from .validation import validate

# An update sees this many streams, one on each thread, of so many scenes each.
STREAMS = 2
SCENES_PER_STREAM = 12
LEARNING_RATE = 4e-3
WEIGHT_DECAY = 0.08
WARM_UP_UPDATES = 100
# The rate falls to nothing over this last share of the updates.
DECAY_SHARE = 0.9
LARGEST_GRADIENT = 0.05
# What is validated and released is a running average of the weights, with this memory in updates.
AVERAGED_UPDATES = 300
UPDATES_PER_CHECKPOINT = 2000


class Trainer:
    def __init__(self) -> None:
        torch.manual_seed(0)
        self.network = Network()
        self.average, self.best = deepcopy(self.network), deepcopy(self.network)
        self.done, self.best_loss = 0, math.inf
        parameters = list(self.network.parameters())
        self._optimizers = (
            Muon([each for each in parameters if each.ndim == 2], WEIGHT_DECAY),
            torch.optim.Adam([each for each in parameters if each.ndim == 1], fused=True),
        )

    def _parts(self) -> list[nn.Module | torch.optim.Optimizer]:
        return [self.network, self.average, self.best, *self._optimizers]

    def load(self, checkpoint: Path) -> None:
        self.done, self.best_loss, states = torch.load(checkpoint)
        for part, state in zip(self._parts(), states, strict=True):
            part.load_state_dict(state)

    def save(self, checkpoint: Path) -> None:
        partial = checkpoint.with_suffix(".partial")
        states = [part.state_dict() for part in self._parts()]
        torch.save((self.done, self.best_loss, states), partial)
        partial.replace(checkpoint)

    def train(self, examples: Examples, until: int, updates: int) -> None:
        """Goes on until so many of all the `updates` are done."""
        seeds = ([self.done, number] for number in range(STREAMS))
        streams = [Stream(examples, SCENES_PER_STREAM, seed) for seed in seeds]
        with ThreadPoolExecutor(STREAMS) as pool:
            while self.done < until:
                gradients = pool.map(lambda stream: stream.gradients(self.network), streams)
                self._update([sum(parts) for parts in zip(*gradients, strict=True)], updates)

    @torch.no_grad()
    def _update(self, gradients: list[torch.Tensor], updates: int) -> None:
        for parameter, gradient in zip(self.network.parameters(), gradients, strict=True):
            parameter.grad = gradient
        nn.utils.clip_grad_norm_(self.network.parameters(), LARGEST_GRADIENT, True)
        self.done += 1
        share = min(self.done / WARM_UP_UPDATES, 1, (1 - self.done / updates) / DECAY_SHARE + 0.01)
        for optimizer in self._optimizers:
            optimizer.param_groups[0]["lr"] = LEARNING_RATE * share
            optimizer.step()
        for average, now in zip(self.average.parameters(), self.network.parameters(), strict=True):
            average.lerp_(now, max(1 / AVERAGED_UPDATES, 10 / (self.done + 9)))


def fit(train: Examples, validation: Examples, updates: int, checkpoint: Path) -> Network:
    """Goes on from the checkpoint, if there is one. Gives the weights that validated best."""
    # The layers are too small to share out among threads, so each stream has its own.
    torch.set_num_threads(1)
    trainer = Trainer()
    if checkpoint.exists():
        trainer.load(checkpoint)
    while trainer.done < updates:
        trainer.train(train, min(trainer.done + UPDATES_PER_CHECKPOINT, updates), updates)
        value, table = validate(trainer.average, validation)
        print(f"{trainer.done:6} updates: {table[1]}", flush=True)
        if value < trainer.best_loss:
            trainer.best_loss = value
            trainer.best.load_state_dict(trainer.average.state_dict())
        trainer.save(checkpoint)
    return trainer.best
