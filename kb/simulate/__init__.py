"""Simulated studies, written as real file formats with their truth beside them."""

from kb.simulate.study import Study, simulate

__all__ = ["Study", "simulate"]
