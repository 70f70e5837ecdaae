"""Finds weighted sums of channels that stay far steadier than the channels themselves."""

from dataclasses import dataclass

import numpy as np

from ..compiled import Floats
from .dependence import autocorrelation

MAX_TERMS = 4
FEWEST_ROWS = 100
# A relation must leave at most this share of its channel's variance.
UNEXPLAINED = 0.6
# Two wandering series agree by chance, so what is left must be worth this many independent rows.
INDEPENDENT_ROWS = 40.0


@dataclass(frozen=True, slots=True)
class Relation:
    channels: tuple[int, ...]
    weights: tuple[float, ...]  # the first is one
    unexplained: float


def find_relations(table: Floats, most: int, taken: set[int]) -> list[Relation]:
    """The tightest relations. A channel that leads one, or is `taken`, is used in no later one."""
    if len(table) < FEWEST_ROWS:
        return []
    spreads = table.std(axis=0)
    free = [k for k in np.flatnonzero(spreads > 0).tolist() if k not in taken]
    standard = (table - table.mean(axis=0)) / np.where(spreads > 0, spreads, 1.0)
    correlation = standard.T @ standard / len(table)
    proposals = [_explain(correlation, target, free) for target in free]
    found: list[Relation] = []
    for proposal in sorted(proposals, key=lambda relation: relation.unexplained):
        target = proposal.channels[0]
        if proposal.unexplained > UNEXPLAINED or len(found) == most:
            break
        # While there is too little room for all, it goes to channels that no relation has yet.
        if len(spreads) > most + 1 and any(target in other.channels for other in found):
            continue
        relation = _explain(correlation, target, free)
        channels = list(relation.channels)
        rho = autocorrelation(standard[:, channels] @ relation.weights)
        independent_rows = len(table) * (1 - rho) / (1 + rho)
        if relation.unexplained <= UNEXPLAINED and independent_rows >= INDEPENDENT_ROWS:
            weights = np.array(relation.weights) * spreads[target] / spreads[channels]
            found.append(Relation(relation.channels, tuple(weights.tolist()), relation.unexplained))
            free.remove(target)
    return found


def _explain(correlation: Floats, target: int, free: list[int]) -> Relation:
    """Forward selection of the peers that each remove a fifth of what is left."""
    shared, variances = correlation[target].copy(), correlation.diagonal().copy()
    peers: list[int] = []
    removed: list[Floats] = []  # each peer's part in every channel, beyond that of earlier peers
    candidates = np.array([k for k in free if k != target], np.intp)
    while len(candidates) and len(peers) < MAX_TERMS - 1 and shared[target] > 1e-9:
        gains = shared[candidates] ** 2 / np.maximum(variances[candidates], 1e-9)
        if gains.max() < 0.2 * shared[target]:
            break
        peer = int(candidates[gains.argmax()])
        part = (correlation[peer] - sum(p * p[peer] for p in removed)) / variances[peer] ** 0.5
        shared, variances = shared - part * part[target], variances - part**2
        peers, removed, candidates = (
            [*peers, peer],
            [*removed, part],
            candidates[candidates != peer],
        )
    weights = np.linalg.solve(correlation[np.ix_(peers, peers)], correlation[peers, target])
    return Relation((target, *peers), (1.0, *(-weights).tolist()), float(shared[target]))
