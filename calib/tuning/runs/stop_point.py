"""The point at which a study stops, given so exactly that a repetition can stop after the very same calls."""

from __future__ import annotations

import base64
import zlib
from dataclasses import dataclass

import numpy as np

from calib.errors import InputError

_LONGEST_MASK = 4_000_000  # bytes; there is a bit for each call of a stage


@dataclass(frozen=True)
class StopPoint:
    """A number of calls, and which those are in the last stage, whose calls are made in no fixed order.

    As text it is the number, followed by a colon and a code if it has a `mask`.

    Attributes:
        calls: How many calls are made in all, without those that only check whether the target is down.
        mask: A bit for each call of the last stage. Without it, that stage's first calls are made.
    """

    calls: int
    mask: bytes = b""

    @classmethod
    def after(cls, calls: int, made: np.ndarray | None) -> StopPoint:
        """The point after so many calls. `made` says which of them belong to a last stage that is not complete."""
        return cls(calls, b"" if made is None else np.packbits(made).tobytes())

    @classmethod
    def parse(cls, text: str | int) -> StopPoint:
        """The point that a number or a report's text names."""
        number, _, code = str(text).partition(":")
        try:
            packed = base64.b32decode(code + "=" * (-len(code) % 8), casefold=True)
            point = cls(int(number), zlib.decompressobj(-zlib.MAX_WBITS).decompress(packed, _LONGEST_MASK))
        except (ValueError, zlib.error):
            point = cls(0)
        if point.calls < 1 or bool(code) != bool(point.mask):
            raise InputError(f"--stop-after takes a number of runs, or the text that a report gives; got {text!r:.80}")
        return point

    def allowed(self, size: int, before: int) -> np.ndarray:
        """Which calls of a stage of this size are made, if the stages `before` it have so many."""
        room = self.calls - before
        if not self.mask or not 0 < room < size:
            return np.arange(size) < room
        made = np.unpackbits(np.frombuffer(self.mask, np.uint8), count=size).astype(bool)
        if made.sum() != room or len(self.mask) != -(-size // 8):
            raise InputError(f"--stop-after {self.calls}:... was given for a study that made other runs than this one")
        return made

    def __str__(self) -> str:
        code = base64.b32encode(zlib.compress(self.mask, 9, -zlib.MAX_WBITS)).decode().rstrip("=").lower()
        return f"{self.calls}:{code}" if self.mask else str(self.calls)
