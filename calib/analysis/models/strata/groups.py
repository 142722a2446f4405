"""Linear algebra on groups of rows, without an indicator column for each group."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy


class Groups:
    """Rows with the same label form a group. Groups of one size are worked on together.

    Attributes:
        codes: Each row's group, counted from 0.
        first: The first row of each group.
        sizes: The number of rows in each group.
    """

    def __init__(self, labels: np.ndarray) -> None:
        _, self.first, self.codes, self.sizes = np.unique(
            labels, return_index=True, return_inverse=True, return_counts=True
        )

    @classmethod
    def crossing(cls, columns: np.ndarray) -> Groups:
        """The groups of rows that agree in every column."""
        groups = cls(np.zeros(len(columns), int))
        for column in columns.T:
            groups = cls(groups.codes * len(column) + cls(column).codes)
        return groups

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def _indicators(self) -> scipy.sparse.csr_array:
        rows = len(self.codes)
        return scipy.sparse.csr_array((np.ones(rows), (self.codes, np.arange(rows))))

    @cached_property
    def _batches(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each size, the groups that have it, and a line of row numbers for each of them."""
        order, starts = np.argsort(self.codes, kind="stable"), np.cumsum(self.sizes) - self.sizes
        members = {size: np.flatnonzero(self.sizes == size) for size in np.unique(self.sizes)}
        return [(own, order[starts[own, None] + np.arange(size)]) for size, own in members.items()]

    def means(self, columns: np.ndarray) -> np.ndarray:
        """A row of means for each group."""
        return ((self._indicators @ columns).T / self.sizes).T

    def centred(self, columns: np.ndarray) -> np.ndarray:
        """The columns less the means of each row's group."""
        return columns - self.means(columns)[self.codes]

    def products(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """The matrix left' right of each group's own rows."""
        found = np.empty((len(self), left.shape[1], right.shape[1]))
        for own, rows in self._batches:
            found[own] = left[rows].transpose(0, 2, 1) @ right[rows]
        return found

    def times(self, columns: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """Each row times the matrix of its group."""
        found = np.empty((len(columns), matrices.shape[2]))
        for own, rows in self._batches:
            found[rows] = columns[rows] @ matrices[own]
        return found

    def rank_within(self, columns: np.ndarray) -> int:
        """How many independent combinations of the columns vary within the groups."""
        return self.basis_within(columns).shape[1]

    def basis_within(self, columns: np.ndarray) -> np.ndarray:
        """Orthonormal columns that span the centred ones."""
        centred = self.centred(columns) / np.linalg.norm(columns, axis=0).clip(1e-300)
        _, singular, axes = np.linalg.svd(np.asarray(np.linalg.qr(centred, mode="r")), full_matrices=False)
        kept = singular > 1e-8
        return centred @ (axes[kept].T / singular[kept])
