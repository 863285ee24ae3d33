"""The suppressor's network. `crates/engine/src/suppressor/network.rs` is the same in Rust."""

import math

import torch
from torch import Tensor, nn

from .layout import BANDS, LANES, WHOLE

# The bands go through the shared layers in groups. Each group also sees the band on either side.
GROUP = 3
GROUPS = BANDS // GROUP
WINDOW = (GROUP + 2) * LANES
# The units of each group: in its dense layers, in its summary and its context, and in its memory.
WIDTH = 48
NARROW = LANES
GROUP_UNITS = 16
# The units of the layers that see all groups.
UNITS = 96
# For each band: the gain against the echo now and one step ahead, the gain against the noise, and
# the noise floor.
LOGITS = 4
ECHO, AHEAD, NOISE, FLOOR = range(LOGITS)
# The feature that the floor is relative to: a low quantile of the signal, over the signal.
QUANTILE_FEATURE = 8
# The sigmoid is stretched by this much at each end and clamped, so that it reaches 0 and 1.
STRETCH = 0.02

# The outputs and the cells of both memories, each with the scenes along its second axis.
State = tuple[Tensor, ...]


def _memory(inputs: int, units: int) -> nn.LSTM:
    """Its units start with memories from a few steps to a second or two."""
    memory = nn.LSTM(inputs, units)
    with torch.no_grad():
        bias = memory.get_parameter("bias_ih_l0")
        bias[units : 2 * units] = torch.linspace(0, 5, units)
        bias[:units] = -torch.linspace(0, 4, units)
    return memory


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder = nn.Linear(WINDOW, WIDTH, bias=False)
        # The encoder's biases differ by group, and tell the shared layers where they are.
        self.places = nn.Parameter(0.1 * torch.randn(GROUPS * WIDTH))
        self.summary = nn.Linear(WIDTH, NARROW)
        self.gather = nn.Linear(GROUPS * NARROW + WHOLE, UNITS)
        self.memory = _memory(UNITS, UNITS)
        # Half of a group's context is its own, and half is common to all.
        self.scatter = nn.Linear(2 * UNITS, (GROUPS + 2) * NARROW // 2)
        self.group_memory = _memory(2 * NARROW + NARROW // 2, GROUP_UNITS)
        self.decoder = nn.Linear(GROUP_UNITS + 2 * NARROW + NARROW // 2, WIDTH)
        self.output = nn.Linear(WIDTH, LANES)

    def forward(self, features: Tensor, state: State) -> tuple[Tensor, State]:
        """From features by step and scene, to logits by step, scene, kind and band."""
        steps, scenes, _ = features.shape
        bands = nn.functional.pad(features[..., :-WHOLE], (LANES, LANES))
        windows = bands.unfold(-1, WINDOW, GROUP * LANES).reshape(-1, WINDOW)
        encoded = self.encoder(windows).view(steps, scenes, -1)
        encoded = encoded.add_(self.places).relu_().view(steps, scenes, GROUPS, WIDTH)
        summaries = self.summary(encoded)

        # Rectified units would mostly die here, and an unbounded context would saturate the LSTM.
        gathered = self.gather(torch.cat([summaries.flatten(2), features[..., -WHOLE:]], -1)).tanh()
        remembered, whole_state = self.memory(gathered, state[:2])
        scattered = self.scatter(torch.cat([gathered, remembered], -1)).tanh()
        own = scattered[..., NARROW:].unflatten(-1, (GROUPS, -1))
        common = scattered[..., None, :NARROW].expand(-1, -1, GROUPS, -1)

        inputs = torch.cat([summaries, common, own], -1).flatten(1, 2)
        outputs, cells = (part.flatten(1, 2) for part in state[2:])
        recalled, group_state = self.group_memory(inputs, (outputs, cells))
        decoded = self.decoder(torch.cat([inputs, recalled], -1).flatten(0, 1))
        logits = self.output(decoded.add_(encoded.view(-1, WIDTH)).relu_())[:, : LOGITS * GROUP]
        logits = logits.view(steps, scenes, GROUPS, LOGITS, GROUP).transpose(2, 3).flatten(3)
        outputs, cells = (part.unflatten(1, (scenes, GROUPS)) for part in group_state)
        return logits, (whole_state[0], whole_state[1], outputs, cells)


def first_state(scenes: int) -> State:
    whole, groups = torch.zeros(1, scenes, UNITS), torch.zeros(1, scenes, GROUPS, GROUP_UNITS)
    return whole, whole.clone(), groups, groups.clone()


def gain(logits: Tensor) -> Tensor:
    gains = torch.sigmoid(logits) * (1 + 2 * STRETCH) - STRETCH
    # The clamp passes gradients, or a gain that is wrongly 0 could never recover.
    return gains + (gains.clamp(0, 1) - gains).detach()


def floor_share(logits: Tensor, features: Tensor) -> Tensor:
    """The noise floor over the signal's power. The feature's unit is 20 dB, and the logit's 5."""
    quantile = features[..., QUANTILE_FEATURE:-WHOLE:LANES]
    return torch.exp((quantile + logits[:, :, FLOOR] / 4).clamp(max=3) * math.log(100))
