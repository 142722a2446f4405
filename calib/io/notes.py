"""Notes on what calib decided, each of which may have a short form for the first screen."""

from __future__ import annotations

from collections.abc import Iterable


class Note(str):
    """A note as reports and the JSON have it.

    Attributes:
        brief: Its short form. That is empty if the note only explains, and names no choice that the user can change.
    """

    brief: str


def note(text: str, brief: str) -> Note:
    """A note with a short form."""
    made = Note(text)
    made.brief = brief
    return made


def briefly(notes: Iterable[str]) -> list[str]:
    """The short forms of some notes. A plain string is its own short form."""
    briefs = (own.brief if isinstance(own, Note) else own for own in notes)
    return [brief for brief in briefs if brief]
