"""A symmetric matrix of blocks that couples each time only to the next, factored."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.sparse import sparray

from benthic_ground.common.arrays import Floats


class Chain:
    def __init__(self, matrix: sparray, size: int) -> None:
        """`size` is that of a block."""
        entries, count = matrix.tocoo(), matrix.shape[0] // size
        (block, row), (other, column) = np.divmod(entries.row, size), np.divmod(entries.col, size)
        lower = other <= block
        blocks = np.zeros((2, count, size, size))
        blocks[(block - other)[lower], block[lower], row[lower], column[lower]] = entries.data[
            lower
        ]
        # The inverse of each diagonal block of the Cholesky factor, and each block beside it.
        self._inverses, self._links = blocks
        for n in range(count):
            if n:
                self._links[n] = self._links[n] @ self._inverses[n - 1].T
            root, failed = dpotrf(self._inverses[n] - self._links[n] @ self._links[n].T, lower=1)
            if failed:
                raise np.linalg.LinAlgError("not positive definite")
            self._inverses[n] = dtrtri(root, lower=1)[0]
        self.log_determinant = -2 * float(np.log(np.einsum("nii->ni", self._inverses)).sum())

    def forward(self, columns: Floats) -> Floats:
        """Solves by the factor, in place."""
        blocks = columns.reshape(*self._inverses.shape[:2], -1)
        for n, inverse in enumerate(self._inverses):
            blocks[n] = inverse @ (blocks[n] - self._links[n] @ blocks[n - 1])
        return blocks.reshape(columns.shape)

    def backward(self, columns: Floats) -> Floats:
        """Solves by its transpose, in place."""
        blocks = columns.reshape(*self._inverses.shape[:2], -1)
        for n in reversed(range(len(blocks))):
            later = self._links[n + 1].T @ blocks[n + 1] if n + 1 < len(blocks) else 0
            blocks[n] = self._inverses[n].T @ (blocks[n] - later)
        return blocks.reshape(columns.shape)

    def inverse_diagonal(self) -> Floats:
        diagonals, inner = [], np.eye(self._inverses.shape[1])
        for inverse, link in zip(self._inverses[::-1], self._links[::-1], strict=True):
            block = inverse.T @ inner @ inverse
            diagonals.append(np.diag(block))
            inner = np.eye(len(block)) + link.T @ block @ link
        return np.concatenate(diagonals[::-1])
