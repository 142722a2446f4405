"""A study's settings in its folder's manifest, so that the folder can be reported on without the study."""

from __future__ import annotations

import dataclasses
import json
import zlib
from pathlib import Path
from typing import Any

from calib.io.families import families_of
from calib.io.output import json_text
from calib.tuning.preparation import aim, first_format_design
from calib.tuning.runs.folder import Manifest
from calib.tuning.runs.records import plain_point
from calib.tuning.runs.target import Instance, Point
from calib.tuning.study.settings import DEFAULT_MAX_FAILURE_RATE, Budget, Design, Settings
from calib.tuning.study.study import Study
from calib.tuning.targets import hga
from designs import Factor
from designs.factors import describe_factor
from designs.plans.released import released_design
from designs.space import Space

_CHOSEN = ("optimum", "best design point")
_SPELLED_OUT = ("space", "instances", "held_out", "method", "references", "baseline", "initial")


def described(settings: Settings) -> dict[str, Any]:
    """A study's settings as JSON."""
    method = settings.method
    plain = {own.name: getattr(settings, own.name) for own in dataclasses.fields(settings)}
    about_method = {own.name: getattr(method, own.name) for own in dataclasses.fields(method)}
    if isinstance(method, Design):
        about_method["points"] = [plain_point(point) for point in method.points]
        del about_method["choices"]  # result.json has them
    return {
        **{key: value for key, value in plain.items() if key not in _SPELLED_OUT},
        "factors": [
            describe_factor(factor) | {"meaning": factor.meaning, "symbol": factor.symbol}
            for factor in settings.factors
        ],
        "instances": [[own.name, own.family] for own in settings.instances],
        "held_out": [[own.name, own.family] for own in settings.held_out],
        "method": about_method,
        "references": {name: plain_point(point) for name, point in settings.references.items()},
        "baseline": settings.baseline and plain_point(settings.baseline),
        "initial": [plain_point(point) for point in settings.initial],
    }


def options_digest(settings: Settings) -> str:
    """A digest of the options that may change while a study goes on in its folder, other than its budgets."""
    plain = {key: value for key, value in described(settings).items() if key not in ("method", "factors", "notes")}
    return f"{zlib.crc32(json_text(plain).encode()):08x}"


def stored_settings(manifest: Manifest, folder: Path) -> Settings:
    """The settings of a folder of any format. Its instances have their names, but not their contents."""
    if "settings" not in manifest:
        return _first_format_settings(manifest, folder)
    about, identity = dict(manifest["settings"]), manifest["study"]
    factors = [_factor(own) for own in about.pop("factors")]
    space = Space(factors, identity.get("forbidden", ()), identity["fixed"], identity.get("constraints", ()))
    tuning, held_out = (
        [Instance(name, None, family=family) for name, family in about.pop(key)] for key in _SPELLED_OUT[1:3]
    )
    method = about.pop("method")
    return Settings(space, tuning, held_out, Design(**method) if "points" in method else Budget(**method), **about)


def stored_design(manifest: Manifest, study: Study, factors: tuple[Factor, ...]) -> Design:
    """The points that a folder's design began with, which a later release might choose differently."""
    if "settings" not in manifest:
        return first_format_design(study, factors)
    method = manifest["settings"]["method"]
    points = method["points"]
    if not method["first_format"]:
        points = [_as_given(point, factors) for point in points]
    return Design(points, study.replicates, study.common_seeds, method["first_format"])


def with_stored_choices(settings: Settings, folder: Path) -> Settings:
    """A finished design keeps the candidates that it confirmed, which a later release might choose differently.

    Its journal knows their runs only by a hash, so they are read from result.json, if that is for the same aim.
    """
    method = settings.method
    if not isinstance(method, Design):
        return settings
    try:
        result = json.loads((folder / "result.json").read_text("utf-8"))
        asked = {"objective": "mean", "max_failure_rate": DEFAULT_MAX_FAILURE_RATE}
        wanted = (
            asked | aim(settings) | {"replicates": method.replicates, "max_failure_rate": settings.max_failure_rate}
        )
        if not result["finished"] or not wanted.items() <= (asked | result["study"]).items():
            return settings
        stored = {label: own["parameters"] for own in result["confirmation"]["candidates"] for label in own["labels"]}
        choices = {label: _as_given(stored[label], settings.factors) for label in _CHOSEN if label in stored}
    except (OSError, ValueError, KeyError, TypeError):
        return settings
    return dataclasses.replace(settings, method=dataclasses.replace(method, choices=choices))


def _as_given(point: Point, factors: tuple[Factor, ...]) -> Point:
    """A point from JSON, with its levels as the study gives them."""
    return {f.name: f.levels[f.position(point[f.name])] if f.levels else point[f.name] for f in factors}


def _factor(about: dict[str, Any]) -> Factor:
    options = {key: value for key, value in about.items() if key not in ("position", "type")}
    return Factor(**options, integer=about.get("type") == "int")


def _first_format_settings(manifest: Manifest, folder: Path) -> Settings:
    """Format 1 kept only the study's identity and, once it had finished, its aim in result.json."""
    identity = _earlier_aim(folder) | manifest["study"]
    factors = tuple(_factor(about) for about in sorted(identity["factors"].values(), key=lambda own: own["position"]))
    built_in = "builtin" in identity["target"]
    factors = hga.hga_factors(factors, identity["fixed"]) if built_in else factors
    method: Design | Budget = Budget(identity["budget"], seconds=None)
    model = identity["design"].get("model", "quadratic")
    if identity["budget"] is None:
        options = {key: identity[key] for key in ("seed", "design", "common_seeds")}
        method = first_format_design(Study(replicates=manifest["replicates"], **options), factors)
        model = released_design(factors, **identity["design"], seed=identity["seed"]).quality.model
    effort = "seconds" if "max_seconds" in identity or not built_in else "evaluations"
    names = [*identity["instance"], *identity["held-out instance"]]
    instances = [Instance(name, None, family=own) for name, own in zip(names, families_of(names), strict=True)]
    return Settings(
        Space(factors),
        instances[: len(identity["instance"])],
        instances[len(identity["instance"]) :],
        method,
        seed=identity["seed"],
        maximize=identity["direction"] == "maximize",
        relative=identity.get("response") == "relative",
        model=model,
        effort=effort,
        effort_limit=identity.get(f"max_{effort}"),
        references=hga.paper_point(factors) if built_in and not identity["fixed"] else {},
        deterministic=False if built_in else None,
        timeout=identity["target"].get("timeout"),
    )


def _earlier_aim(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / "result.json").read_text("utf-8"))["study"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
