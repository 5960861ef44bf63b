"""The accounts of a large store's anomalies, after an update that has revised only the latest of them."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mint_dask.detect.found import Anomaly
from mint_dask.nightly.apart import moved
from mint_dask.nightly.watch import Watch
from mint_dask.patterns import accounts, traces
from mint_dask.patterns.accounts import Account, Subject
from mint_dask.pipeline import pattern_tasks
from mint_dask.plan.routine import Routine, days_of, wall_clock
from mint_dask.store.findings import StoredFindings
from mint_dask.store.location import Location
from mint_dask.store.series import Labels


def late_accounts(
    store: Location, labels: Labels, listed: StoredFindings, anomalies: Sequence[Anomaly], watch: Watch
) -> tuple[Account, ...]:
    """An anomaly that has a listed one's very members keeps its account. A new one has no family as yet."""
    positions = {id(one.members): position for position, one in enumerate(listed.anomalies)}
    found = []
    for one in anomalies:
        position = positions.get(id(one.members))
        if position is None:
            found.append(_account(store, labels, listed.routine, one, watch))
            continue
        old, account = listed.anomalies[position], listed.accounts[position]
        goes_on = (account.ends >= old.last) & (one.last > old.last)
        found.append(replace(account, ends=np.where(goes_on, one.last, account.ends)))
    return tuple(found)


def _account(store: Location, labels: Labels, routine: Routine, anomaly: Anomaly, watch: Watch) -> Account:
    """Its precedents come from all the history, and the rest from the weeks in the `watch`, if it lies in those."""
    if anomaly.first < watch.first_sample:
        return Account.blank((anomaly.first, anomaly.last), len(anomaly.members))
    wall, subject = wall_clock(labels.time, labels.timezone), Subject.of(anomaly, watch.channels)
    read = functools.partial(pattern_tasks.read, store, store, labels)
    looks = accounts.look_back([subject], subject.times, read, days_of(routine, wall))

    first, days = watch.first_sample, days_of(routine, wall[watch.first_sample :])
    block = traces.Members(*watch.samples(first), watch.amount)
    near = subject._replace(times=moved(subject.times, -first))
    curves = traces.curves_of(block, near.series, near.times, days)
    timing = traces.onsets_of(block, near.series, near.times[0])
    (account,) = accounts.accounts([near], [curves], [timing], looks, days)
    responses = tuple(
        replace(one, spans=moved(one.spans, first), hours=moved(one.hours, first))
        for one in account.responses
    )
    account = replace(account, responses=responses, starts=account.starts + first, ends=account.ends + first)
    return account.among(anomaly)
