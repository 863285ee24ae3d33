"""The way from the loudspeakers to the microphone: rooms, movement, delay and clocks."""

import numpy as np

from . import dsp, rooms
from .context import Context
from .dsp import Signal


def acoustic_path(context: Context, played: Signal, headphones: bool, device: str) -> Signal:
    rng, is_laptop = context.rng, device == "laptop"
    transducer = rooms.headphones(context) if headphones else rooms.loudspeaker(context, is_laptop)
    direct = rng.uniform(8, 25) if headphones else rng.uniform(-10, 15)
    if not headphones and context.chance_if_hard(0.35, "reverberant"):
        room, origin = rooms.room(context, rng.uniform(-12, 3), shortest=0.5)
    else:
        room, origin = rooms.room(context, direct, 0.4 if headphones else 1.5)
    context.kinds.add(f"room:{origin}")
    response = dsp.convolve(room, transducer)
    if context.chance(0.06, "second_arrival"):
        lag = context.count(dsp.log_uniform(rng, 0.02, 0.35))
        response = dsp.fit(response, len(response) + lag)
        response += dsp.delayed(response, lag) * dsp.amplitude(rng.uniform(-15, 0))
    echo = dsp.convolve(played[0], response)
    for channel in played[1:]:
        echo += dsp.convolve(channel, _moved(context, response)) * rng.uniform(0.4, 1.2)
    if device == "clean":
        return echo
    if context.chance(0.65 if is_laptop else 0.25, "restless"):
        # Someone who moves near the device adds paths that come and go.
        other = dsp.convolve(rooms.room(context, rng.uniform(-10, 10), 0.8)[0], transducer)
        other = dsp.at_level(dsp.convolve(played[0], other), context.rate)
        depth = dsp.amplitude(rng.uniform(-28, -8) if is_laptop else rng.uniform(-40, -18))
        sway = dsp.wander(rng, dsp.log_uniform(rng, 0.1, 2))
        echo += dsp.modulate(other, sway * (depth * dsp.active_level(echo, context.rate)))
    if context.chance(0.2 if context.hard else 0.12, "path_change"):
        moved = dsp.convolve(played[0], _moved(context, response) - response)
        echo += dsp.modulate(moved, _step(context, dsp.log_uniform(rng, 0.02, 0.6)))
    if context.chance(0.6 if headphones else 0.12, "source_sway"):
        echo = _swayed(context, echo, True)
    elif context.chance(0.15, "sway"):
        echo = _swayed(context, echo, False)
    if context.chance(0.08, "volume_step"):
        change = rng.uniform(3, 14) * dsp.pick(rng, {-1: 1, 1: 1})
        echo = dsp.modulate(echo, dsp.amplitudes(change * _step(context, 0.02)))
    return echo


def _step(context: Context, seconds: float) -> Signal:
    time = np.arange(dsp.SECONDS * 100) / 100
    return dsp.single(np.clip((time - context.rng.uniform(2, dsp.SECONDS - 2)) / seconds, 0, 1))


def _moved(context: Context, response: Signal) -> Signal:
    """The same room from another place: a shifted direct sound, and other reflections."""
    rng = context.rng
    early = context.count(0.003)
    moved = dsp.delayed(response, context.count(rng.uniform(0.0001, 0.002)))
    moved[early:] = -dsp.delayed(response[early:], context.count(rng.uniform(0.001, 0.006)))
    return dsp.single(moved * dsp.amplitude(rng.uniform(-4, 4)))


def _swayed(context: Context, echo: Signal, source: bool) -> Signal:
    rng = context.rng
    speed = dsp.log_uniform(rng, 0.1, 1)
    if source:
        # The source itself moves by up to a few centimetres, and turns away.
        lag = dsp.wander(rng, speed) * dsp.log_uniform(rng, 5e-6, 1.2e-4) * context.rate
        lag = dsp.upsample(lag - lag.min(), context.rate // 100)
        whole = lag.astype(np.int32)
        index = np.arange(len(echo), dtype=np.int32) - whole
        near, far = echo.take(index, mode="clip"), echo.take(index - 1, mode="clip")
        echo = near + (far - near) * (lag - dsp.single(whole))
        return dsp.modulate(echo, dsp.amplitudes(rng.uniform(0.5, 3) * dsp.wander(rng, speed)))
    depth = dsp.amplitude(rng.uniform(-36, -12))
    for _ in range(2):
        reflection = dsp.delayed(echo, context.count(dsp.log_uniform(rng, 0.0002, 0.015)))
        echo = echo + dsp.modulate(reflection, depth * dsp.wander(rng, speed))
    return echo


def latency(context: Context, echo: Signal, steady: bool) -> Signal:
    """Delays the echo by the devices' buffers, which may drift and jump."""
    rng, rate = context.rng, context.rate
    ranges = {"zero": (0, 0), "short": (0.002, 0.15), "long": (0.15, 0.9)}
    delay = context.count(
        rng.uniform(*ranges[context.choose("delay", {"zero": 0.08, "short": 0.77, "long": 0.15})])
    )
    if steady:
        return dsp.delayed(echo, delay)
    if context.chance(0.22, "drift"):
        drift = dsp.log_uniform(rng, 5e-6, 3e-4)
        # The echo may only gain on the reference while it has the lead to spend.
        if delay > drift * len(echo) and context.chance(0.5):
            drift = -drift
        echo = dsp.fit(dsp.resample(echo, rate, rate * (1 + drift)), len(echo))
    late = dsp.delayed(echo, delay)
    if context.chance(0.12, "delay_jumps"):
        for time in np.sort(rng.uniform(2, dsp.SECONDS - 1, rng.integers(1, 4))):
            jump = context.count(dsp.log_uniform(rng, 0.0005, 0.08))
            delay += -jump if jump <= delay and context.chance(0.5) else jump
            late[context.count(time) :] = dsp.delayed(echo, delay)[context.count(time) :]
    return late


def leak(context: Context, voice: Signal) -> Signal:
    """A voice at unit level, as the microphone of someone else in the room hears it."""
    rng = context.rng
    room, _ = rooms.room(context, rng.uniform(-5, 10), 0.8)
    tone = dsp.minimum_phase(dsp.colour(rng, dsp.frequencies(context.rate), 5))
    heard = dsp.convolve(voice, dsp.convolve(room, tone))
    return dsp.at_level(dsp.delayed(heard, context.count(rng.uniform(0.002, 0.012))), context.rate)
