"""How the instances of two studies differ, in words.

A file's name starts at the folder that all the instances share. So adding files from another folder renames the
others, and also changes which are held out.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from calib.errors import some

INSTANCE_KINDS = ("instance", "held-out instance")  # the keys of a study's identity
_MOST_NAMED = 3


class _Known(NamedTuple):
    name: str
    digest: str
    kind: str


# What an old and a new instance must share to be the same one, from the surest sign to the weakest.
_SIGNS: tuple[Callable[[_Known], object], ...] = (
    lambda own: (own.name, own.digest),
    lambda own: (own.name.rpartition("/")[2], own.digest),
    lambda own: own.name,
    lambda own: own.name.rpartition("/")[2],
)


def instance_changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """A clause for each kind of difference between the instances of two identities."""
    before, after = _instances(old), _instances(new)
    pairs = _paired(before, after)
    kept = set(pairs.values())
    moved = [now for then, now in pairs.items() if then.kind != now.kind]
    clauses = [
        *_clause([own for own in after if own not in kept], "is new", "are new"),
        *_clause([own for own in before if own not in pairs], "has been removed", "have been removed"),
        *_clause([now for then, now in pairs.items() if then.digest != now.digest], "has changed", "have changed"),
    ]
    return (
        clauses
        or _clause(moved, "has moved into or out of the held-out set", "have moved into or out of the held-out set")
        or _clause([then for then, now in pairs.items() if then.name != now.name], "has a new name", "have new names")
    )


def _instances(identity: Mapping[str, Any]) -> list[_Known]:
    return [_Known(name, digest, kind) for kind in INSTANCE_KINDS for name, digest in identity.get(kind, {}).items()]


def _paired(before: list[_Known], after: list[_Known]) -> dict[_Known, _Known]:
    """For each old instance that is still there, the new one that it has become."""
    pairs: dict[_Known, _Known] = {}
    for sign in _SIGNS:
        taken, free = set(pairs.values()), defaultdict(list)
        for now in (own for own in after if own not in taken):
            free[sign(now)].append(now)
        for then in [own for own in before if own not in pairs]:
            if same := next((now for now in free[sign(then)] if _may_be_one_path(then.name, now.name)), None):
                pairs[then] = same
                free[sign(then)].remove(same)
    return pairs


def _may_be_one_path(one: str, other: str) -> bool:
    return f"/{one}".endswith(f"/{other}") or f"/{other}".endswith(f"/{one}")


def _clause(instances: list[_Known], of_one: str, of_several: str) -> list[str]:
    if len(instances) <= 1:
        return [f"the instance {own.name} {of_one}" for own in instances]
    return [f"{len(instances):,} instances {of_several} ({some(sorted(own.name for own in instances), _MOST_NAMED)})"]
