"""The Gram matrix of a working set, as its columns come and go."""

import numpy as np

from ..arrays import Floats, Indices
from .selection import keep_square


class GramBlock:
    """It covers the leading `size` columns, and is the top left corner of `buffer`."""

    def __init__(self) -> None:
        self.buffer: Floats = np.empty((0, 0))
        self.size = 0

    def keep(self, positions: Indices) -> None:
        """Drop every column but those at these increasing positions."""
        covered = positions[positions < self.size]
        keep_square(self.buffer, covered)
        self.size = len(covered)

    def extend(self, new_rows: Floats) -> None:
        """Cover more columns, given their products with all."""
        known, width = self.size, new_rows.shape[1]
        if known == 0:
            self.buffer = np.ascontiguousarray(new_rows)
        else:
            if width > len(self.buffer):
                old, self.buffer = self.buffer, np.empty((width + width // 8,) * 2)
                self.buffer[:known, :known] = old[:known, :known]
            self.buffer[known:width, :width] = new_rows
            self.buffer[:known, known:width] = new_rows[:, :known].T
        self.size = width
