"""What a child process prints, read through a pipe as it comes. It needs no disk, and little memory."""

from __future__ import annotations

import codecs
import os
import queue
import re
import threading
import uuid
from typing import NamedTuple

_READ_BYTES = 1 << 16
_BLOCK = 1 << 20  # so many characters are gathered, and then searched and dropped but for the last `_KEPT`
_KEPT = 100_000
_MARGIN = 1000  # a match so near a block's end may go on, and is left to the next block
_MESSAGE = 1500  # characters of error output in a message
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_CUT = "..."  # stands for what was dropped, so that the rest of a cut line never reads as a number


class Printed(NamedTuple):
    """The end of some output, and the last match of a pattern in all of it."""

    end: str
    match: re.Match[str] | None

    def tail(self, size: int = _MESSAGE) -> str:
        """The printable text among the last characters."""
        text = self.end if len(self.end) <= size else _CUT + self.end[-size:]
        return "".join(character for character in text.strip() if character.isprintable() or character in "\n\t")


class Capture:
    """A pipe for one stream of a child, with a thread that empties it.

    A stray process may hold the pipe open for ever. So `take` does not wait for the pipe's end, but sends a mark
    through it, which arrives after all that the child has written.

    Attributes:
        pipe: The file descriptor for the child to write to.
    """

    def __init__(self, pattern: re.Pattern[str] | None = None) -> None:
        """Open the pipe, and start to read."""
        source, self.pipe = os.pipe()
        self._pattern = pattern
        self._mark = f"\0{uuid.uuid4().hex}".encode()
        self._taken: queue.SimpleQueue[Printed] = queue.SimpleQueue()
        self._writer = os.fdopen(self.pipe, "wb", buffering=0)
        threading.Thread(target=self._read, args=(source,), name="calib output", daemon=True).start()

    def take(self) -> Printed:
        """What was printed since the last time."""
        while not self._writer.write(self._mark):
            pass  # the child has made the pipe non-blocking, and it is full for a moment
        return self._taken.get()

    def close(self) -> None:
        """Let the thread end, once no other process holds the pipe."""
        self._writer.close()

    def _read(self, source: int) -> None:
        text, waiting = _Text(self._pattern), b""
        with os.fdopen(source, "rb", buffering=0) as reader:
            while chunk := reader.read(_READ_BYTES):
                waiting += chunk
                before, mark, after = waiting.partition(self._mark)
                if mark:
                    text.add(before)
                    self._taken.put(text.finish())
                    text, waiting = _Text(self._pattern), after
                elif len(waiting) > _READ_BYTES:
                    text.add(waiting[: -len(self._mark)])
                    waiting = waiting[-len(self._mark) :]  # the mark may have arrived in part


class _Text:
    """Output without colour codes and with plain line ends, which is searched in blocks that overlap."""

    def __init__(self, pattern: re.Pattern[str] | None) -> None:
        self._pattern = pattern
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
        self._text = ""
        self._searched = -1  # matches that end up to here were seen in an earlier block
        self._match: re.Match[str] | None = None

    def add(self, data: bytes) -> None:
        self._text += self._decoder.decode(data)
        if len(self._text) > _BLOCK:
            self._search(_MARGIN)

    def finish(self) -> Printed:
        self._text += self._decoder.decode(b"", final=True)
        self._search(margin=0)
        return Printed(self._text, self._match)

    def _search(self, margin: int) -> None:
        text = _COLOURS.sub("", self._text).replace("\r\n", "\n").replace("\r", "\n")
        for match in self._pattern.finditer(text) if self._pattern else ():
            if self._searched < match.end() <= len(text) - margin:
                self._match = match
        self._text = text if len(text) <= _KEPT else _CUT + text[-_KEPT:]
        self._searched = len(self._text) - margin
