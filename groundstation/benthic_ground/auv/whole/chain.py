"""Least squares over a chain of nodes and a few constants, in time proportional to its length.

A row may touch two neighbouring nodes and any constants. So the normal equations are a band with
a border, and the part of their inverse that lies in the band follows from a backward recursion.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded

from benthic_ground.common.arrays import Floats


@dataclass(frozen=True)
class Posterior:
    step: Floats  # that minimises the squares
    log_determinant: float
    leverage: Floats  # of each row: the share of it that the solution follows
    node_covariance: Floats  # [node, state, state]
    constant_sd: Floats


def solve_chain(jacobian: Any, misses: Floats, nodes: int, width: int) -> Posterior:
    """`jacobian` is sparse and whitened. The nodes' columns come first."""
    size = nodes * width
    own, shared = jacobian[:, :size], jacobian[:, size:]
    across = own.T.tocsr()
    normal = (across @ own).tocoo()
    lower = normal.row >= normal.col
    band = np.zeros((2 * width, size))
    band[(normal.row - normal.col)[lower], normal.col[lower]] = normal.data[lower]
    root = cholesky_banded(band, lower=True, check_finite=False)
    # What is left of the constants' columns, and of the misses, once the nodes have moved to suit.
    others = np.column_stack([shared.toarray(), misses])
    followed = cho_solve_banded((root, True), across @ others, check_finite=False)
    left = others - own @ followed
    corner = np.linalg.cholesky(left[:, :-1].T @ left[:, :-1])
    spread = np.linalg.inv(corner).T
    whitened = left[:, :-1] @ spread
    constants = -spread @ (whitened.T @ left[:, -1])
    step = np.append(-followed[:, -1] - followed[:, :-1] @ constants, constants)

    blocks, beside = _inverse_blocks(root, nodes, width)
    # Only quadratic forms are wanted, so the upper blocks count twice and the lower not at all.
    pairs = np.stack([blocks, 2 * beside], axis=1).reshape(-1, width, width)
    places = np.minimum((np.arange(2 * nodes) + 1) // 2, nodes - 1)
    inverse = sparse.bsr_array((pairs, places, 2 * np.arange(nodes + 1)), (size, size)).tocsr()
    leverage = (own @ inverse).multiply(own).sum(axis=1) + np.sum(whitened**2, axis=1)
    carried = (followed[:, :-1] @ spread).reshape(nodes, width, -1)
    return Posterior(
        step,
        2 * float(np.log(root[0]).sum() + np.log(corner.diagonal()).sum()),
        np.clip(leverage, 0, 1),
        blocks + carried @ carried.mT,
        np.linalg.norm(spread, axis=1),
    )


def _inverse_blocks(root: Floats, nodes: int, width: int) -> tuple[Floats, Floats]:
    """The covariance of each node with itself, and with the next."""
    row, column = np.indices((2 * width, width))
    factor = root.T.reshape(nodes, width, -1)[:, column, row - column] * (row >= column)
    inverse = np.linalg.inv(factor[:, :width]).mT
    gains = -inverse @ factor[:, width:].mT
    gains[-1] = 0
    blocks = _carried_back(inverse @ inverse.mT, gains)
    return blocks, gains @ np.roll(blocks, -1, axis=0)


def _carried_back(own: Floats, gains: Floats) -> Floats:
    """S[n] = own[n] + gains[n] S[n + 1] gains[n]', by halving, so that numpy runs the loops."""
    count = len(own)
    if count == 1:
        return own
    if count % 2:
        own, gains = (np.concatenate([each, 0 * each[:1]]) for each in (own, gains))
    even, odd, result = gains[::2], gains[1::2], np.empty_like(own)
    result[::2] = _carried_back(own[::2] + even @ own[1::2] @ even.mT, even @ odd)
    result[1::2] = own[1::2] + odd @ np.roll(result[::2], -1, axis=0) @ odd.mT
    return result[:count]
