"""The strongest sparse CP term a ⊗ b ⊗ b of a tensor whose slices are given as factors, Tᵢ = FᵢFᵢᵀ.

Fᵢ is (k, q) with uncorrelated columns of unit variance, so Tᵢ[s, t] is large where sensor i was odd in the same
way in cycles s and t. The term is symmetric, so no pattern takes a mirrored pair. It is fitted away from the
diagonal, where a single occasion has nothing to show.
"""

from dataclasses import dataclass

import numpy as np

ODDEST = 16  # cycles of each sensor propose starts. Their pairs grow with the square of this.
STARTS = 6  # A term that one search misses is still there for the next, so a few are enough.
ROUNDS = 3  # of alternation. Two cycles become the pattern in the first, and the others refine it.
BRIDGE = 2  # quiet cycles, such as a weekend, do not end an occasion
SIGMAS = 3  # A cycle or an occasion counts for no more than this far beyond the usual length, √q.


@dataclass(frozen=True, eq=False)
class Term:
    """The support of a and b, and how well they fit."""

    score: float  # the members' evidence, less the log of the number of ways to choose members and occasions
    members: np.ndarray  # rows, strongest first
    cycles: np.ndarray  # sorted
    evidence: np.ndarray  # (N,), about the log likelihood ratio of each sensor's showing the pattern
    profile: np.ndarray  # (k,), how far the members together show it in each cycle, in standard deviations


class Search:
    """Fits the term to (N, k, q) factors, as they are or with each sensor rotated in time.

    A pattern recurs if it shows in two cycles that are more than `apart` from each other.
    """

    def __init__(self, factors: np.ndarray, apart: int) -> None:
        sensors, self.k, q = factors.shape
        self.apart, self.cap = max(apart, BRIDGE + 1), (q**0.5 + SIGMAS) ** 2
        self.rows, self.origin = factors.reshape(-1, q), np.arange(sensors) * self.k
        chosen = np.arange(1, self.k + 1)
        self.log_ways = np.cumsum(np.log((self.k + 1 - chosen) / chosen))  # log C(k, j) from j = 1
        oddest = np.argsort(-energy(factors), axis=1)[:, :ODDEST].astype(np.int32)
        odd = self.rows[self.origin[:, None] + oddest]
        alike = odd @ odd.transpose(0, 2, 1)
        row, a, b = np.nonzero((oddest[:, None, :] - oddest[:, :, None] > self.apart) & (alike > 0))
        self.pairs = row, oddest[row, a], oddest[row, b], alike[row, a, b].astype(float) ** 2

    def best(self, shifts: np.ndarray) -> Term | None:
        """The best term from several starts, with sensor i's cycle (t + shifts[i]) % k taken as its cycle t."""
        terms = [term for cycles in self._starts(shifts) if (term := self._climb(cycles, shifts))]
        return max(terms, key=lambda term: term.score, default=None)

    def fit(self, cycles: np.ndarray, shifts: np.ndarray) -> Term:
        """The term with the best members for these sorted cycles, which must hold two occasions or more.

        With fᵢⱼ for sensor i's factors in occasion j of m, its evidence is Σ_{j<l} fᵢⱼ·fᵢₗ / m. The largest fᵢⱼ is
        first cut to the second largest, so that one occasion cannot carry a term.
        """
        occasion = occasions(cycles)
        lengths = np.bincount(occasion)
        cells = self.rows.take(self.origin + (cycles[:, None] + shifts) % self.k, axis=0)
        pooling = (occasion == np.arange(len(lengths))[:, None]) / np.sqrt(lengths)[:, None]
        pooled = (pooling.astype(cells.dtype) @ cells.reshape(len(cycles), -1)).reshape(-1, *cells.shape[1:])
        size = energy(pooled)
        capped = np.minimum(size, np.minimum(np.sort(size, axis=0)[-2], self.cap))
        pooled *= np.sqrt(capped / np.maximum(size, 1e-12))[..., None]
        total = pooled.sum(axis=0)
        evidence = (energy(total) - capped.sum(axis=0)) / (2 * len(lengths))
        members, gain = _members(evidence)

        at = self.origin[members, None] + (np.arange(self.k) + shifts[members, None]) % self.k
        total = total[members]
        profile = (self.rows.take(at, axis=0) @ total[..., None]).sum(axis=0)[:, 0]
        profile /= np.sqrt(np.vdot(total, total)) + 1e-12
        others = (total - pooled[:, members])[occasion].reshape(len(cycles), -1)  # no occasion judges itself
        own = cells[:, members].reshape(len(cycles), -1)
        profile[cycles] = np.vecdot(others, own) / (np.sqrt(energy(others)) + 1e-12)
        return Term(gain - float(self.log_ways[len(lengths) - 1]), members, cycles, evidence, profile)

    def unmixed(self, term: Term) -> Term:
        """The strongest part of a term of the unrotated sensors that has joined several patterns, or the term.

        One term fits two equal patterns together as well as it fits either, and better if they share a cycle. So
        the members are halved by when they show it, and the halves are refitted to see whether they stay apart.
        """
        own = self.rows.take(self.origin[term.members, None] + np.arange(self.k), axis=0)
        direction = own[:, term.cycles].sum(axis=1)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-12
        profiles = (own @ direction[..., None])[..., 0]
        del own
        when = profiles[:, term.cycles]
        when /= np.linalg.norm(when, axis=1, keepdims=True) + 1e-12
        side = np.linalg.svd(when - when.mean(axis=0), full_matrices=False)[0][:, 0] > 0
        halves = []
        for half in (side, ~side):
            cycles = self._cycles(profiles[half].sum(axis=0) / np.sqrt(max(half.sum(), 1)))
            if not cycles.size:
                return term
            halves.append(self.fit(cycles, np.zeros_like(self.origin)))
        weaker, stronger = sorted(halves, key=lambda half: half.score)
        if mostly_same(weaker.members, stronger.members) or weaker.score + stronger.score <= term.score:
            return term
        if weaker.score <= 0 or len(stronger.members) >= len(term.members):
            return term
        return self.unmixed(stronger)

    def _starts(self, shifts: np.ndarray) -> list[np.ndarray]:
        """The pairs of cycles, none in two pairs, that the most sensors find odd and alike."""
        row, s, t, weight = self.pairs
        shift = shifts[row]
        s, t = (s - shift) % self.k, (t - shift) % self.k
        cell = np.minimum(s, t) * self.k + np.maximum(s, t)
        if len(cell) < self.k**2 / 16:  # sorting a few pairs is quicker than a pass over all cells
            cells, cell = np.unique(cell, return_inverse=True)
        else:
            cells = np.arange(self.k**2)
        strongest = np.zeros(len(cells))
        np.maximum.at(strongest, cell, weight)
        votes = np.bincount(cell, weight, len(cells)) - strongest
        s, t = np.divmod(cells[votes > 0], self.k)
        votes = votes[votes > 0] * (t - s > self.apart)
        starts: list[np.ndarray] = []
        while len(starts) < STARTS and votes.any():
            top = votes.argmax()
            starts.append(np.array([s[top], t[top]]))
            votes[(s == s[top]) | (s == t[top]) | (t == s[top]) | (t == t[top])] = 0
        return starts

    def _climb(self, cycles: np.ndarray, shifts: np.ndarray) -> Term | None:
        """Alternate between the members for these cycles and the cycles for those members."""
        best, term = None, self.fit(cycles, shifts)
        for _ in range(ROUNDS):
            cycles = self._cycles(term.profile)
            if not cycles.size or np.array_equal(cycles, term.cycles):
                return term if cycles.size else best
            term = self.fit(cycles, shifts)
            if best and term.score <= best.score:
                break
            best = term
        return best

    def _cycles(self, profile: np.ndarray) -> np.ndarray:
        """The cycles of the occasions that are worth their cost, or none if the profile does not recur."""
        # Below two standard deviations, noise would chain the occasions together.
        cycles = np.flatnonzero(profile > max(profile.max() / 3, 2))
        if not cycles.size or cycles[-1] - cycles[0] <= self.apart:
            return cycles[:0]
        occasion = occasions(cycles)
        peaks = np.zeros(occasion[-1] + 1, profile.dtype)
        np.maximum.at(peaks, occasion, profile[cycles])
        if len(peaks) < 2:
            return cycles[:0]
        ranked = np.sort(peaks)[::-1]
        gain = np.cumsum(ranked) ** 2 / (2 * np.arange(1, len(ranked) + 1)) - self.log_ways[: len(ranked)]
        peak = peaks[occasion]
        cycles = cycles[(peak >= ranked[1 + gain[1:].argmax()]) & (profile[cycles] >= peak / 2)]
        return cycles if cycles[-1] - cycles[0] > self.apart else cycles[:0]


def energy(factors: np.ndarray) -> np.ndarray:
    """Squared lengths along the last axis."""
    return np.einsum("...q,...q->...", factors, factors)


def mostly_same(some: np.ndarray, others: np.ndarray) -> bool:
    """Whether two sets of rows have more than half of their union in common."""
    return 2 * len(np.intersect1d(some, others)) > len(np.union1d(some, others))


def occasions(cycles: np.ndarray) -> np.ndarray:
    """For each of the sorted cycles, the number of its occasion, from 0."""
    occasion = np.zeros(len(cycles), int)
    np.cumsum(cycles[1:] - cycles[:-1] > BRIDGE + 1, out=occasion[1:])
    return occasion


def _members(evidence: np.ndarray) -> tuple[np.ndarray, float]:
    """Two or more rows, and their evidence beyond the log N that the luckiest of N sensors would have.

    A member's amplitude is also nearer to the typical member's than to 0, so it has a quarter of its evidence.
    The strongest is not counted, since one sensor can have a pattern without sharing it.
    """
    order = np.argsort(-evidence)
    ranked, luck = evidence[order], np.log(len(evidence))
    ranked[0] = ranked[1]
    gain = np.cumsum(np.maximum(ranked - luck, 0))
    typical = ranked[np.searchsorted(gain, gain[-1] / 2)]
    count = max(2, np.count_nonzero(ranked > max(luck, typical / 4)))
    return order[:count], float((ranked[1:count] - luck).sum())
