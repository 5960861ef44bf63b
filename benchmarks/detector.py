"""The detector on labelled incidents beside two peers, and what each part of its model adds.

The peers are a Mahalanobis distance and MVCAPA. MVCAPA comes from skchange, which is installed apart.
"""

import json
import re
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks import common
from mint_dask.detect import detector, regimes, scan, stretches, views, witnesses
from tests.detect.fleets import Fleet, detected
from tests.support import script_module

FLAGGED = 0.01  # of the samples, for the distance, which has no test of its own


def _level_only(timeline):
    return [family for family in stretches.brief_families(timeline) if family.view == "level"]


WITHOUT = {
    "nothing": [],
    "the surrounding stretches": [(views, "_NEIGHBOURS", np.inf)],
    "relations": [(module, "brief_families", _level_only) for module in (detector, scan)],
    "shapes": [(module, "has_shapes", lambda _: False) for module in (views, scan)],
    "steps": [(regimes, name, lambda *_: []) for name in ("shared_changes", "lone_changes")],
    "links between witnesses": [
        (witnesses, "weights", lambda _, totals, channels: np.ones(len(totals), "f4"))
    ],
}


def ours(frame):
    fleet = Fleet.of(frame)
    found = detected(fleet)
    findings = [
        {
            "start": str(fleet.wall[one.first]),
            "end": str(fleet.wall[one.last]),
            "score": one.score,
            "sensors": [{"sensor": fleet.names[row]} for row in one.members],
        }
        for one in found.anomalies
    ]
    return findings, pd.Series(found.scores, fleet.wall).reindex(frame.index).to_numpy()


def _standardised(frame):
    frame = frame.loc[:, frame.std() > 0].astype(float)
    return ((frame - frame.mean()) / frame.std()).fillna(0)


def _finding(frame, first, stop, score):
    moved = frame.columns[frame.iloc[first:stop].mean().abs() > 3]
    ends = {"start": frame.index[first], "end": frame.index[stop - 1]}
    return ends | {"score": score, "sensors": [{"sensor": name} for name in moved]}


def mahalanobis(frame):
    frame = _standardised(frame)
    values = frame.to_numpy()
    scores = np.sum(
        values @ np.linalg.inv(np.cov(values.T) + 1e-3 * np.eye(values.shape[1])) * values, axis=1
    )
    ends = np.flatnonzero(np.diff(np.r_[0, scores > np.quantile(scores, 1 - FLAGGED), 0])).reshape(-1, 2)
    return [_finding(frame, first, stop, scores[first:stop].max()) for first, stop in ends], scores


def mvcapa(frame):
    from skchange.detectors import CAPA
    from skchange.penalties import mvcapa_penalty

    frame = _standardised(frame)
    search = CAPA(segment_penalty=mvcapa_penalty(*frame.shape), max_segment_length=200).fit(frame.to_numpy())
    findings = []
    for first, stop in search.predict_segment_anomalies(frame.to_numpy()):
        saving = (stop - first) * (frame.iloc[first:stop].mean() ** 2).sum()
        findings.append(_finding(frame, first, stop, saving))
    return findings, None


def _sets(folder):
    for file in sorted(folder.rglob("*.parquet")):
        yield (
            file.stem,
            pd.read_parquet(file),
            json.loads(file.with_suffix(".json").read_text(encoding="utf-8")),
        )


def on_incidents(folder, method):
    scorer = script_module(folder / "score.py")
    rows = {name: scorer.score(truth, frame.index, *method(frame)) for name, frame, truth in _sets(folder)}
    means = pd.DataFrame(rows).T.groupby(lambda name: re.split("-", name)[0]).mean()
    servers = means.loc[["asd", "smd"], ["recall", "precision", "members", "flagged"]].mean()
    return {"mean AP": means.ap[scorer.FAMILIES].mean(), **servers, "clean year": means.alarms["batadal"]}


def on_events(folder):
    scorer = script_module(folder / "score.py")
    return scorer.summary([scorer.score(truth, ours(frame)[0]) for _, frame, truth in _sets(folder)])


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--peers", nargs="*", default=["mahalanobis", "mvcapa"])
    parser.add_argument("--without", nargs="*", choices=WITHOUT, default=list(WITHOUT))
    args = parser.parse_args()
    incidents, events = args.data.parent / "incidents", args.data.parent / "events"

    def show(title, figures):
        print(f"{title:40}", "  ".join(f"{name} {value:.3f}" for name, value in figures.items()), flush=True)

    for peer in args.peers:
        show(peer, on_incidents(incidents, {"mahalanobis": mahalanobis, "mvcapa": mvcapa}[peer]))
    for part in args.without:
        with ExitStack() as stack:
            for replaced in WITHOUT[part]:
                stack.enter_context(patch.object(*replaced))
            show(f"without {part}", on_incidents(incidents, ours))
            show("  on known events", on_events(events))


if __name__ == "__main__":
    main()
