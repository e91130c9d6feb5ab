"""The sparse normal equations H s = -g of a problem, and their solution.

With the eliminated blocks last, H = [[A, B], [B', D]] and D is block diagonal. The Schur complement A - B D^-1 B' is
factorized, and the eliminated blocks follow by back-substitution. A problem with few unknowns is solved in plain
arrays instead, since making a sparse matrix takes longer than its arithmetic then does.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...geometry.arrays import Floats, Indices
from .problem import DERIVED, Term, Unknowns

RIDGE = 1e-11  # on a unit diagonal: an unknown with no data then stays where it is
FEW_UNKNOWNS = 250  # up to which H is a plain array; factorizing it then takes about a millisecond
SMALL_PRODUCT = 3e7  # multiplications in J' J, up to which J is a plain array too; they take about a millisecond


@dataclass(frozen=True, eq=False)
class Layout:
    """Which column of the equations each unknown has."""

    columns: Mapping[str, Indices]  # (K, size) for each stack; -1 for an unknown that is fixed
    total: int
    kept: int  # the columns before those of the eliminated stack
    block: int  # the size of an eliminated block

    @classmethod
    def of(cls, unknowns: Mapping[str, Unknowns]) -> Layout:
        """Numbers the free unknowns. All of an eliminated stack's must be free."""
        columns, total, kept, block = {}, 0, 0, 1
        for name, stack in sorted(unknowns.items(), key=lambda item: item[1].is_eliminated):
            free = np.broadcast_to(stack.free, stack.shape)
            columns[name] = np.where(free, total + np.cumsum(free).reshape(stack.shape) - 1, -1)
            total += int(free.sum())
            kept, block = (kept, stack.shape[1]) if stack.is_eliminated else (total, block)
        return cls(columns, total, kept, block)

    @property
    def is_dense(self) -> bool:
        """Whether H is a plain array, and not a sparse matrix."""
        return self.total <= FEW_UNKNOWNS

    def moved(self, unknowns: Mapping[str, Unknowns], step: Floats) -> dict[str, Unknowns]:
        """Returns the unknowns after a (total,) step."""
        padded = np.append(step, 0.0)  # which a fixed unknown's -1 reads
        return {name: stack.moved(padded[self.columns[name]]) for name, stack in unknowns.items()}


@dataclass(frozen=True, eq=False)
class Linearized:
    """A term's Jacobian J C and its residuals r, with each row scaled by the root of its influence."""

    jacobian: Any  # J: (N k, total), followed by six columns for each derived pose
    chain: Any  # C: the derivatives of J's columns by the unknowns; None if there is no derived pose
    residuals: Floats  # (N k,)
    is_dense: bool  # whether its H is to be a plain array

    @classmethod
    def of(cls, term: Term, unknowns: Mapping[str, Unknowns], layout: Layout, residuals: Floats) -> Linearized:
        """Differentiates a term whose (N, k) residuals at these unknowns are given."""
        from scipy import sparse

        columns, width, chain = layout.columns, layout.total, None
        if term.derived is not None:
            steps = term.derived.steps(unknowns)
            by_unknowns = cls.of(steps, unknowns, layout, steps.residuals(unknowns)).jacobian
            chain = sparse.vstack([sparse.identity(width), sparse.csr_matrix(by_unknowns)], format="csr")
            columns, width = {**columns, DERIVED: np.arange(width, chain.shape[0]).reshape(-1, 6)}, chain.shape[0]
        derivatives, places = term.jacobian(term.stacks(unknowns), columns, residuals)
        roots = np.sqrt(term.influences(residuals))[:, None]
        derivatives *= roots[..., None]
        indices = np.broadcast_to(places[:, None].astype(np.int32), derivatives.shape).ravel()
        starts = np.arange(residuals.size + 1) * places.shape[1]
        jacobian = sparse.csr_matrix((derivatives.ravel(), indices, starts), shape=(residuals.size, width))
        if layout.is_dense and residuals.size * width**2 < SMALL_PRODUCT:
            jacobian = jacobian.toarray()
        return cls(jacobian, chain, (residuals * roots).ravel(), layout.is_dense)

    def equations(self, rows: Indices | None = None) -> tuple[Any, Floats]:
        """Returns H = C' J' J C and the (total,) g = C' J' r, of all rows or of some."""
        part, right = (self.jacobian, self.residuals) if rows is None else (self.jacobian[rows], self.residuals[rows])
        hessian, gradient = part.T @ part, part.T @ right
        if self.chain is not None:
            hessian, gradient = self.chain.T @ (hessian @ self.chain), self.chain.T @ gradient
        return hessian.toarray() if self.is_dense and not isinstance(hessian, np.ndarray) else hessian, gradient


def normal_equations(
    terms: Sequence[Term], unknowns: Mapping[str, Unknowns], layout: Layout, residuals: Sequence[Floats]
) -> tuple[Any, Floats]:
    """Returns H and the (total,) g. Only one term's Jacobian is held at a time."""
    hessian: Any = 0
    gradient: Floats = np.zeros(layout.total)
    for term, own in zip(terms, residuals, strict=True):
        if not own.size:
            continue
        own_hessian, own_gradient = Linearized.of(term, unknowns, layout, own).equations()
        hessian, gradient = hessian + own_hessian, gradient + own_gradient
    return hessian, gradient


def solve(hessian: Any, right: Floats, layout: Layout, damping: float = 0.0) -> Floats:
    """Returns x of (H + damping diag(H)) x = right, for a (total,) or (total, M) right-hand side."""
    from scipy import sparse

    diagonal, kept, size = hessian.diagonal(), layout.kept, layout.block
    factors = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    if layout.is_dense:
        scaled = hessian * np.outer(factors, factors) + (damping + RIDGE) * np.eye(layout.total)
        return np.asarray((factors * np.linalg.solve(scaled, (factors * right.T).T).T).T)
    scale = sparse.diags(factors)
    matrix = (scale @ hessian @ scale + (damping + RIDGE) * sparse.identity(layout.total)).tocsc()
    right = scale @ right
    if kept == layout.total:
        return np.asarray(scale @ _factorized(matrix).solve(right))
    count, entries, coupling = (layout.total - kept) // size, matrix[kept:, kept:].tocoo(), matrix[:kept, kept:]
    blocks = np.zeros((count, size, size))
    blocks[entries.row // size, entries.row % size, entries.col % size] = entries.data
    inverse = sparse.bsr_matrix((np.linalg.inv(blocks), np.arange(count), np.arange(count + 1))).tocsr()
    gain = coupling @ inverse
    first = _factorized((matrix[:kept, :kept] - gain @ coupling.T).tocsc()).solve(right[:kept] - gain @ right[kept:])
    return np.asarray(scale @ np.concatenate([first, inverse @ (right[kept:] - coupling.T @ first)]))


def _factorized(matrix: Any) -> Any:
    """Returns the LU factors of a positive definite matrix. It needs no exchange of rows, which would fill them in."""
    from scipy.sparse.linalg import splu

    return splu(matrix, diag_pivot_thresh=0.0)
