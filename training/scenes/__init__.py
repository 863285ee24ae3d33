"""Random scenes: a reference, and the echo, voice and noise that sum to the microphone."""

from .material import Material
from .scene import Scene, draw
from .sources import prepare

__all__ = ["Material", "Scene", "draw", "prepare"]
