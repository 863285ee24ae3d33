"""The suppressor's network. `crates/engine/src/suppressor/network.rs` is the same in Rust."""

import torch
from torch import Tensor, nn

from .layout import BANDS, FEATURES, LANES, OUTPUTS, PER_BAND, UNITS

# The sigmoid is stretched by this much at each end and clamped, so that it reaches 0 and 1.
STRETCH = 0.02

State = tuple[Tensor, Tensor]


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.input = nn.Linear(FEATURES, UNITS)
        self.memory = nn.LSTM(UNITS, UNITS, num_layers=2)
        # For each output, a value for each band and then a slope for each of a band's features.
        self.output = nn.Linear(2 * UNITS, OUTPUTS * (BANDS + LANES))
        with torch.no_grad():
            for name, bias in self.memory.named_parameters():
                if name.startswith("bias_ih"):
                    # The units start with memories from a few steps to a second or two.
                    bias[UNITS : 2 * UNITS] = torch.linspace(0.5, 5, UNITS)
                    bias[:UNITS] = -torch.linspace(0, 4, UNITS)
            self.output.weight *= 0.1

    def forward(self, features: Tensor, state: State | None = None) -> tuple[Tensor, State]:
        """From features by step and scene, to gains by step, scene, output and band."""
        first = torch.tanh(self.input(features))
        last, after = self.memory(first, state)
        sums = self.output(torch.cat([last, first], dim=-1)).unflatten(-1, (OUTPUTS, -1))
        own = features[..., : PER_BAND * BANDS].unflatten(-1, (PER_BAND, BANDS))
        logits = sums[..., :BANDS].float() + (sums[..., BANDS : BANDS + PER_BAND] @ own).float()
        gains = torch.sigmoid(logits) * (1 + 2 * STRETCH) - STRETCH
        # The clamp passes gradients, or a gain that is wrongly 0 could never recover.
        return gains + (gains.clamp(0, 1) - gains).detach(), after
