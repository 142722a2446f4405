"""Factors, run plans, and their quality."""

from designs.errors import DesignError
from designs.factors import Factor
from designs.plans.plan import KINDS, design
from designs.plans.quality import Quality, check
from designs.plans.result import Plan

__all__ = ["KINDS", "DesignError", "Factor", "Plan", "Quality", "check", "design"]
