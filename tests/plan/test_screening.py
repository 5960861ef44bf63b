import numpy as np
import pytest

from mint_dask.mplot.pixels import Grid
from mint_dask.plan.screening import percent, reasons
from mint_dask.settings import Method


def series(*edits):
    values = np.random.default_rng(0).normal(5, 1, 1000)
    for where, value in edits:
        values[where] = value
    return values


GAP, FLAT, EVERYWHERE = (slice(100, 200), np.nan), (slice(300, 320), 1.0), slice(None)
PEPPERED = (np.arange(1000) % 25 < 3, np.nan)


@pytest.mark.parametrize(
    ("edits", "options", "reason"),
    [
        ([], {"missing": "drop", "flat": "drop", "max_missing": 0}, ""),
        ([GAP, FLAT], {}, ""),
        ([(EVERYWHERE, np.nan)], {"max_missing": 1}, "no values"),
        ([(EVERYWHERE, np.inf)], {}, "no values"),
        ([(EVERYWHERE, 3.5), GAP], {"max_missing": 1}, "constant at 3.5"),
        ([(slice(500), np.nan)], {}, ""),
        ([(slice(501), np.nan)], {}, "missing for 50.1% of the time (--max-missing 0.5)"),
        ([(slice(501), np.nan)], {"max_missing": 0.6}, ""),
        ([(slice(600), 0)], {}, "flat for 60% of the time (--max-missing 0.5)"),
        (
            [(slice(300), np.nan), (slice(700, None), 0)],
            {},
            "missing or flat for 60% of the time (--max-missing 0.5)",
        ),
        (
            [(slice(600), 0), (slice(0, 600, 10), np.nan)],
            {},
            "missing or flat for 60% of the time (--max-missing 0.5)",
        ),
        ([(np.arange(1000) % 20 < 14, 0)], {"flat": "drop"}, ""),
        ([(7, np.nan)], {"missing": "drop"}, "1 sample missing (--missing drop)"),
        ([FLAT], {"flat": "drop"}, "flat for a whole window (--flat drop)"),
        ([(slice(300, 319), 1.0)], {"flat": "drop"}, ""),
        ([GAP], {"flat": "drop"}, ""),
        ([GAP], {"flat": "drop", "missing": "interpolate"}, ""),
        (
            [GAP],
            {"flat": "drop", "missing": "zero"},
            "flat for a whole window after --missing zero (--flat drop)",
        ),
        ([PEPPERED], {"missing": "interpolate"}, ""),
        (
            [PEPPERED],
            {},
            "only 0 of 100 pixels are clear of long gaps (try a shorter --window, or --missing interpolate)",
        ),
    ],
)
def test_reason(edits, options, reason):
    rows = np.array([series(), series(*edits)])
    assert reasons(rows, Grid.pooled(rows.shape[1], 20, 100), Method(**options)) == ["", reason]


def test_a_share_is_never_rounded_to_none_or_all():
    shares = [0, 1e-6, 0.25, 0.634, 0.99999, 1]
    assert list(map(percent, shares)) == ["0%", "under 0.1%", "25%", "63.4%", "over 99.9%", "100%"]
