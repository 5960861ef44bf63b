"""What the trials add up to: proportions, hypothesis tests and the verdict."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from scipy.stats import binomtest, norm

from mint_dask import feedback
from mint_dask.result.records import Caution
from mint_dask.validation import chance
from mint_dask.validation.criteria import CRITERIA
from mint_dask.validation.design import Design, noisy
from mint_dask.validation.trial import Row
from mint_dask.validation.trial_folder import COLUMNS
from mint_dask.wording import counted

if TYPE_CHECKING:
    import pandas as pd

NULL_PROPORTION = 0.7
ALPHA = 0.0125  # 0.05, shared among four tests
CONFIDENCE = 0.95
_FAILURES_SHOWN = 5


@dataclass(frozen=True, repr=False)
class Validation:
    """The outcome of `validate`. Its fields are the keys of `--json`; those by criterion have keys P1 to P4."""

    passed: bool
    trials: int
    computed: int
    failed: int
    errors: dict[str, str]
    proportions: dict[str, float]
    p_values: dict[str, float]
    rejected: dict[str, bool]
    exact_p_values: dict[str, float]
    confidence_intervals: dict[str, list[float]]
    chance_bounds: dict[str, float]
    null_proportion: float
    alpha: float
    sensors: dict[str, Any]
    planted_windows: int
    settings: dict[str, Any]
    warnings: tuple[Caution, ...]
    output: str | None
    rows: list[dict[str, Any]]

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each trial: the criteria it met, its rank, and the error if it failed."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=list(COLUMNS)).astype({"rank": "Int64"}).set_index("trial")

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self) | {"warnings": [{"code": w.code, "message": w.message} for w in self.warnings]}

    def summary(self) -> str:
        """The verdict and its evidence, as plain text."""
        used = self.settings
        lines = [
            _verdict(self),
            f"{counted(self.trials, 'trial')} of {self.sensors['per_trial']:,} sensors, with "
            f"{counted(self.planted_windows, 'planted window')} of {used['window']:,} samples; "
            f"{used['pixels']:,} pixels, top {used['top']}, score {used['score']}, seed {used['seed']}.",
            "",
            *_table(self),
            "",
            f"A criterion is shown if the one-tailed z-test puts its proportion above {self.null_proportion} "
            f"at α = {self.alpha}.",
            "Chance is the most that sensors and times picked at random would score.",
        ]
        if self.trials == 1 and self.rows[0]["components"]:
            lines += ["", *_components(self.rows[0])]
        if self.failed:
            lines += [
                "",
                f"{counted(self.failed, 'trial')} failed, and counted against every criterion:",
            ]
            lines += [f"  trial {n}: {why}" for n, why in list(self.errors.items())[:_FAILURES_SHOWN]]
            if self.failed > _FAILURES_SHOWN:
                lines.append(f"  and {self.failed - _FAILURES_SHOWN} more, which the JSON lists")
        lines += [f"Warning: {warning.message}" for warning in self.warnings]
        if self.output:
            lines.append(f"A row for each trial is in {self.output}.")
        return feedback.printable("\n".join(lines))

    __str__ = summary

    def __repr__(self) -> str:
        return f"Validation(passed={self.passed}, trials={self.trials}, proportions={self.proportions})"


def z_test(met: int, trials: int) -> float:
    """The p-value of z = (p̂ − p₀) / sqrt(p₀(1 − p₀) / n), one-tailed, with no continuity correction."""
    spread = math.sqrt(NULL_PROPORTION * (1 - NULL_PROPORTION) / trials)
    return float(norm.sf((met / trials - NULL_PROPORTION) / spread))


def cautions(design: Design, trials: int) -> Iterator[Caution]:
    """What limits the experiment, which is known before any trial."""
    if 1 < trials < (fewest := _fewest_trials()):
        yield Caution(
            "few_trials",
            f"{trials} trials are too few to show a criterion even if all meet it. That takes {fewest}.",
        )
    if design.planted == 1:
        yield Caution(
            "one_window",
            "The series have room for only one planted window, so P1 rests on little. Longer ones help.",
        )
    for name, bound in design.chance_bounds.items():
        if bound >= NULL_PROPORTION:
            remedy = "Raise --pixels or --top." if name == "P1" else "Use an even --top of 4 or more."
            yield Caution(
                "high_chance",
                f"With these settings, chance alone could meet {name} in {bound:.0%} of trials, so its test is no "
                f"evidence and the validation cannot pass. {remedy}",
            )


def conclude(design: Design, rows: Sequence[Row], computed: int, output: str | None) -> Validation:
    """Failed trials stay in the count, as trials that met no criterion."""
    trials = len(rows)
    met = {name: sum(row[name] for row in rows) for name in CRITERIA}
    p_values = {name: z_test(count, trials) for name, count in met.items()}
    rejected = {name: p < ALPHA for name, p in p_values.items()}
    errors = {str(row["trial"]): row["error"] for row in rows if row["error"] is not None}
    return Validation(
        passed=all(rejected.values()) and max(design.chance_bounds.values()) < NULL_PROPORTION,
        trials=trials,
        computed=computed,
        failed=len(errors),
        errors=errors,
        proportions={name: count / trials for name, count in met.items()},
        p_values=p_values,
        rejected=rejected,
        exact_p_values={
            name: float(binomtest(count, trials, NULL_PROPORTION, "greater").pvalue)
            for name, count in met.items()
        },
        confidence_intervals={
            name: [float(end) for end in binomtest(count, trials).proportion_ci(CONFIDENCE, "exact")]
            for name, count in met.items()
        },
        chance_bounds=dict(design.chance_bounds),
        null_proportion=NULL_PROPORTION,
        alpha=ALPHA,
        sensors={
            "usable": len(design.usable),
            "per_trial": design.sample,
            "per_random_group": noisy(design.sample),
            "excluded": dict(design.excluded),
        },
        planted_windows=design.planted,
        settings=copy.deepcopy(design.manifest.settings),
        warnings=tuple(cautions(design, trials)),
        output=output,
        rows=list(rows),
    )


def _fewest_trials() -> int:
    return math.ceil(norm.isf(ALPHA) ** 2 * NULL_PROPORTION / (1 - NULL_PROPORTION))


def _verdict(found: Validation) -> str:
    if found.passed:
        return f"Passed: each of the four criteria holds in significantly more than {NULL_PROPORTION:.0%} of trials."
    if found.trials == 1:
        met = [name for name in CRITERIA if found.rows[0][name]]
        return (
            f"Trial {found.rows[0]['trial']} met {', '.join(met) or 'no criterion'}. One trial tests nothing."
        )
    if found.trials < _fewest_trials():
        return "Not passed: there are too few trials to tell."
    if unshown := [name for name, rejected in found.rejected.items() if not rejected]:
        return f"Not passed: the trials do not show {', '.join(unshown)}."
    return "Not passed: chance alone could have done as well."


def _table(found: Validation) -> list[str]:
    cells = [
        ("", "met", "proportion", f"{CONFIDENCE:.0%} interval", "z-test p", "exact p", "chance", "shown")
    ]
    for name, meaning in CRITERIA.items():
        cells.append(
            (
                f"{name} {meaning}",
                f"{sum(row[name] for row in found.rows)}/{found.trials}",
                f"{found.proportions[name]:.2f}",
                "{:.2f} to {:.2f}".format(*found.confidence_intervals[name]),
                f"{found.p_values[name]:.2g}",
                f"{found.exact_p_values[name]:.2g}",
                chance.format_bound(found.chance_bounds[name]),
                "yes" if found.rejected[name] else "no",
            )
        )
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells]


def _components(row: Row) -> list[str]:
    return [
        f"Component {part['component']}: {(part['corresponds_to'] or 'mixed').replace('_', ' ')} sensors "
        f"({', '.join(part['top_sensors'])}); {part['intervals_on_windows']} of {len(part['intervals'])} intervals "
        "on planted windows."
        for part in row["components"]
    ]
