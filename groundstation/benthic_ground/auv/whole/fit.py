"""Gauss-Newton that also finds the outliers, and the scale of each kind of noise.

A scale is the squared misses over their redundancy (variance component estimation), drawn towards
its prior. So it stays there when the data cannot show it, and the band still carries the error.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from benthic_ground.auv.whole.chain import Posterior, solve_chain
from benthic_ground.auv.whole.model import HEADING, Model, Rows, all_rows
from benthic_ground.common.arrays import Floats

ROBUST = ("fixes", "pings", "bearings", "start")
_GATE_SD = 3.0
_GENTLE_ROUNDS = 4  # before these are over, a far reading still pulls
_MOST_ROUNDS = 30
_PRIOR_READINGS = 2.0
_MOST_HALVINGS = 5
_MOST_TURN_RAD = 0.7
# How far each scale may go. Lasting errors hide from the misses, so those may fall but little.
_LIMITS = {
    "steps": (0.7, 100.0),
    "heading": (0.03, 10.0),
    "current": (0.1, 10.0),
    "fix wander": (0.5, 30.0),
    "fixes": (0.1, 100.0),
    "constants": (1.0, 1000.0),
    "start": (1.0, 1.0),
    "anywhere": (1.0, 1.0),
}


@dataclass(frozen=True)
class Fit:
    model: Model
    state: Floats
    posterior: Posterior
    scales: dict[str, Any]
    weights: dict[str, Floats]  # under 1 for a reading beyond the gate
    misfit: float  # twice the negative log of the evidence


def fit(
    model: Model,
    state: Floats,
    held: dict[str, float] | None = None,
    rounds: int = _MOST_ROUNDS,
) -> Fit:
    """`held` names the scales that are not to be estimated."""
    rows, held = all_rows(model, state), held or {}
    scales: dict[str, Any] = dict.fromkeys(rows, 1.0) | held
    misfit, is_aided = np.inf, bool(len(model.fixes) or len(model.ranges) or "set" in rows)
    for round_ in range(rounds if is_aided else 1):
        sd = {n: np.sqrt((r.sd * scales[n]) ** 2 + r.known_variance) for n, r in rows.items()}
        squares = {name: np.abs(each.miss / sd[name]) ** 2 for name, each in rows.items()}
        weights = {n: _weights(n, each, round_ < _GENTLE_ROUNDS) for n, each in squares.items()}
        factors = {name: np.sqrt(weights[name]) / sd[name] for name in rows}
        misses = _stacked(rows, factors)
        jacobian = _jacobian(rows, factors, len(state))
        posterior = solve_chain(jacobian, misses, len(model.nodes_s), model.width)
        before, misfit = misfit, _misfit(rows, sd, squares, scales) + posterior.log_determinant
        turn_rad = np.abs(model.nodes(posterior.step)[:, HEADING]).max()
        step = posterior.step * _MOST_TURN_RAD / max(turn_rad, _MOST_TURN_RAD)
        for _ in range(_MOST_HALVINGS):
            tried = all_rows(model, state + step)
            if np.sum(_stacked(tried, factors) ** 2) <= np.sum(misses**2) + 1:
                state, rows = state + step, tried
                break
            step = step / 2
        if round_ > _GENTLE_ROUNDS and abs(before - misfit) < 0.3 + 1e-4 * len(misses):
            break
        if round_:
            scales = _rescaled(rows, factors, weights, posterior.leverage, scales) | held
            if "fixes" in rows and model.reckoning.fill == "unknown":
                # With no speed to compare, a fix's lasting error cannot be told from motion.
                scales["fix wander"] = max(scales["fix wander"], 1.0)
    return Fit(model, state, posterior, scales, weights, misfit)


def _weights(name: str, squares: Floats, gentle: bool) -> Floats:
    """Huber's at first. Then a reading far beyond the gate counts for nothing."""
    if name not in ROBUST:
        return np.ones(len(squares))
    within = _GATE_SD**2 / np.maximum(squares, _GATE_SD**2)
    return np.sqrt(within) if gentle else within**2


def _axes(rows: Rows) -> tuple[Any, ...]:
    return (np.real, np.imag) if np.iscomplexobj(rows.miss) else (np.real,)


def _stacked(rows: dict[str, Rows], factors: dict[str, Floats]) -> Floats:
    return np.concatenate([part(r.miss) * factors[n] for n, r in rows.items() for part in _axes(r)])


def _jacobian(rows: dict[str, Rows], factors: dict[str, Floats], size: int) -> Any:
    parts = []
    for name, each in rows.items():
        shape = len(each.terms), len(each.miss)
        columns, values = np.empty(shape, np.int32), np.empty(shape, each.miss.dtype)
        for n, term in enumerate(each.terms):
            columns[n], values[n] = term
        starts = np.arange(0, columns.size + 1, shape[0], dtype=np.int32)
        for part in _axes(each):
            entries = (part(values) * factors[name]).T.ravel(), columns.T.ravel(), starts
            parts.append(sparse.csr_array(entries, (shape[1], size)))
    jacobian = sparse.vstack(parts, "csr")
    jacobian.eliminate_zeros()
    return jacobian


def _rescaled(
    rows: dict[str, Rows],
    factors: dict[str, Floats],
    weights: dict[str, Floats],
    leverage: Floats,
    scales: dict[str, Any],
) -> dict[str, Any]:
    result, first = {}, 0
    for name, each in rows.items():
        count, scale = len(_axes(each)) * len(each.miss), scales[name]
        spare = (1 - leverage[first : first + count]).reshape(-1, len(each.miss)).sum(axis=0)
        squares, spare = np.abs(each.miss * factors[name]) ** 2, spare * weights[name]
        first += count
        if name != "constants":  # each of those has a scale of its own
            own = 1 / (1 + each.known_variance / (each.sd * scale) ** 2)
            squares, spare = np.sum(squares * own), np.sum(spare * own)
        change = (_PRIOR_READINGS / scale + squares) / (_PRIOR_READINGS + spare)
        result[name] = np.clip(scale * np.sqrt(change), *_LIMITS.get(name, (1e-3, 1e3)))
    return result


def _misfit(
    rows: dict[str, Rows], sd: dict[str, Floats], squares: dict[str, Floats], scales: dict[str, Any]
) -> float:
    total, gate = 0.0, _GATE_SD**2
    for name, each in rows.items():
        cost = squares[name]
        if name == "start" and "anywhere" in rows:  # a wrong one could have been anywhere
            cost = np.minimum(cost, gate + 4 * np.log(1 + sd["anywhere"] / sd[name]))
        elif name in ROBUST:
            cost = np.minimum(cost, gate * (2 - gate / np.maximum(cost, gate)))
        total += np.sum(cost + 2 * len(_axes(each)) * np.log(sd[name]))
        total += 2 * _PRIOR_READINGS * np.sum(np.log(scales[name]) + 1 / scales[name] - 1)
    return float(total)
