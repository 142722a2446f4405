"""Factors, run plans, and their quality."""

from designs.errors import DesignError
from designs.factors import Factor
from designs.plan import KINDS, design
from designs.quality import Quality, check
from designs.result import Plan

__all__ = ["KINDS", "DesignError", "Factor", "Plan", "Quality", "check", "design"]
