"""Groups: sets of sensors with a recurring pattern of their own, and the cycles in which it shows."""

from dataclasses import dataclass, replace

import numpy as np

from mint_dask.decomposition.recurring import Search, Term, energy, mostly_same
from mint_dask.findings.group_chance import FEWEST_DRAWS, first_draws, null_scores, p_value
from mint_dask.findings.group_factors import MOST, own_factors, remove_group, remove_profile
from mint_dask.findings.group_routine import LONGEST
from mint_dask.findings.group_summary import COLUMNS, summarise

__all__ = ["COLUMNS", "Group", "find_groups", "summarise"]

DEPTH = 32  # terms at most, which bounds the time and the length of the list
CLEAR = 3  # score for each member, or odds of 20 to 1. Beside a far stronger group, a fainter one is clutter.


@dataclass(frozen=True, eq=False)
class Group:
    """Sensors that left their routine together on several occasions, each in its own way every time."""

    members: np.ndarray  # rows, strongest first
    loadings: np.ndarray  # one for each member, positive, and of unit length together
    cycles: np.ndarray  # the sorted pixels at which the pattern shows
    score: float  # about a log likelihood ratio
    p_value: float  # the chance that unrelated sensors give any group as strong


def find_groups(
    summaries: np.ndarray, week: int, false_alarms: float, seed: int, ignore: np.ndarray | None = None
) -> list[Group]:
    """The groups in an (N, k, q) stack of the results of `summarise`, strongest first.

    Sparse CP terms are fitted one at a time, each to what the earlier ones leave. A term that most sensors share
    is taken out and not listed. Any other must beat the same search on sensors rotated by whole weeks, and the
    first that does not ends the list, so unrelated sensors give a group with the chance `false_alarms` at most.
    The cycles that the (k,) mask `ignore` marks are left out.
    """
    sensors, k, _ = summaries.shape
    if sensors < 3 or k < 3 * week or false_alarms <= 0:
        return []
    rng = np.random.default_rng(seed)
    factors = own_factors(summaries, week, ignore, rng)
    groups: list[Group] = []
    null, chance = np.empty(0), 0.0
    for _ in range(DEPTH):
        search = Search(factors, min(LONGEST, k // 4))
        term = search.best(np.zeros(sensors, int))
        if term is None or term.score <= 0:
            break
        if _is_common(term, factors):
            remove_profile(factors, term.profile)
            continue
        term = search.unmixed(term)
        # Taking terms out only lowers the null, so an earlier one serves until a term fails against it.
        if p_value(term.score, null) > false_alarms:
            draws = FEWEST_DRAWS if null.size else first_draws(false_alarms, sensors * k)
            null = null_scores(search, week, draws, term.score, rng)
        chance = max(chance, p_value(term.score, null))
        if chance > false_alarms or chance == 1:
            break
        group = _group(term, summaries, chance)
        if not groups or group.score >= min(CLEAR * len(group.members), groups[0].score / 4):
            _add(groups, group)
        remove_group(factors, group.members, group.cycles)
    return sorted(groups, key=lambda group: -group.score)


def _is_common(term: Term, factors: np.ndarray) -> bool:
    """Whether most of the sensors that were there are members, or the others show a third of the pattern."""
    present = np.count_nonzero(energy(factors[:, term.cycles]), axis=1) > len(term.cycles) / 2
    present[term.members] = False
    others = term.evidence[present]
    if len(term.members) > MOST * (len(term.members) + len(others)):
        return True
    return bool(np.median(others) > max(np.median(term.evidence[term.members]) / 9, 1))


def _group(term: Term, summaries: np.ndarray, chance: float) -> Group:
    """A term's group, with the further cycles in which its members plainly show it.

    Some are faint, but beyond what noise gives in k cycles. Others are strong, and were lost with the crowd or
    with an earlier group, so they are looked for in the summaries themselves.
    """
    k = summaries.shape[1]
    noise = np.sqrt(2 * np.log(k))
    faint = term.profile[:k] > max(np.median(term.profile[term.cycles]) / 3, noise)
    own = np.nan_to_num(summaries[term.members], copy=False, posinf=0, neginf=0)
    profile = np.einsum("ikq,iq->k", own, own[:, term.cycles].mean(axis=1))
    spread = np.median(np.abs(profile[profile != 0])) / 0.6745
    strong = (profile > max(np.median(profile[term.cycles]) / 3, 2 * noise * spread)) & (
        term.profile[:k] != 0
    )
    cycles = np.union1d(term.cycles, np.flatnonzero(faint | strong))
    loadings = np.sqrt(term.evidence[term.members], dtype=float)
    return Group(term.members, loadings / np.linalg.norm(loadings), cycles, term.score, chance)


def _add(groups: list[Group], new: Group) -> None:
    """List a group, unless it repeats an earlier one.

    One with mostly the same sensors gains its cycles, if it is as strong. One with mostly the same cycles gains its
    sensors, which only showed the pattern too faintly beside the others.
    """
    for index, old in enumerate(groups):
        if mostly_same(old.members, new.members):
            if new.score > old.score / 2:
                groups[index] = replace(old, cycles=np.union1d(old.cycles, new.cycles))
            return
        if mostly_same(old.cycles, new.cycles):
            groups[index] = _with_members(old, new)
            return
    groups.append(new)


def _with_members(old: Group, new: Group) -> Group:
    fresh = ~np.isin(new.members, old.members)
    members = np.append(old.members, new.members[fresh])
    sizes = np.append(old.loadings * np.sqrt(old.score), new.loadings[fresh] * np.sqrt(new.score))
    order = np.argsort(-sizes, kind="stable")
    return replace(old, members=members[order], loadings=sizes[order] / np.linalg.norm(sizes))
