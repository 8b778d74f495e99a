"""The IP heuristics: five schedules of small blocks, each solved exactly, over one driver."""

from qapviz.methods.blocks.schedules import imp, ip, ir, irn, irns

__all__ = ["imp", "ip", "ir", "irn", "irns"]
