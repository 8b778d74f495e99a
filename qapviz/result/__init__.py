"""A scored map: its claims, its storage, its checks and its orientation."""

from qapviz.result.result import Result, Step, Work, load

__all__ = ["Result", "Step", "Work", "load"]
