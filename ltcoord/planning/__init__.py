"""Solving, auditing and pricing a case, and the Plan that comes of it."""

from ltcoord.planning.planner import plan
from ltcoord.planning.result import Plan, load_plan

__all__ = ["Plan", "load_plan", "plan"]
