"""The paper's case study: does MINT separate Christmas from the seasons in Europe's electricity demand?

    python workflows/electricity_case_study.py time_series_60min_singleindex.csv -o case-study
    python workflows/electricity_case_study.py entsoe_load/ --stand-in -o case-study

Writes case_study.png, case_study.json and the store.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

import mint_dask
from mint_dask.feedback import printable

WORKFLOW = Path(__file__).with_name("opsd.toml")
# What opsd.toml says about the method, without what it says about OPSD's file.
STAND_IN = {"window": 167, "pixels": 300, "missing": "noise", "max_value": 200_000}
TOP = 5  # the paper reads each component's five highest positions
SEASONS = {"winter": (12, 1, 2), "spring": (3, 4, 5), "summer": (6, 7, 8), "autumn": (9, 10, 11)}


def at_christmas(times):
    """From 20 December to 6 January."""
    return np.asarray(((times.month == 12) & (times.day >= 20)) | ((times.month == 1) & (times.day <= 6)))


def yearly_share(times, factor):
    """The share of the factor's variance that smooth waves of a year and half a year explain."""
    turn = 2 * np.pi * np.asarray((times - times[0]) / pd.Timedelta(days=365.25))
    waves = np.column_stack([np.ones(len(times)), *(f(n * turn) for n in (1, 2) for f in (np.sin, np.cos))])
    rest = factor - waves @ np.linalg.lstsq(waves, factor)[0]
    return float(1 - rest.var() / factor.var())


def describe(times, factor):
    """One column of C, read as the paper does: by its absolute value."""
    size = np.abs(factor)
    top = times[np.argsort(-size, kind="stable")[:TOP]]
    return {
        "top_dates": [str(time.date()) for time in top],
        "at_christmas": int(at_christmas(top).sum()),
        "yearly_share": yearly_share(times, factor),
        "by_season": {
            season: float(size[inside].mean())
            for season, months in SEASONS.items()
            if (inside := times.month.isin(months)).any()
        },
    }


def events_of(component):
    """Our own reading, which also sees dips: the dates of the component's events."""
    peaks = pd.DatetimeIndex([event.peak[:10] for event in component.events])
    return {
        "events": [str(peak.date()) for peak in peaks],
        "events_at_christmas": int(at_christmas(peaks).sum()),
    }


def study(result):
    loadings = result.factors.time_b_loading
    times = pd.DatetimeIndex(loadings.time_b.values)
    components = [
        {"component": found.component, "weight": found.weight, **describe(times, factor)}
        | events_of(found)
        | {"top_sensors": [top.sensor for top in found.top_sensors]}
        for found, factor in zip(result.components, loadings.values.T, strict=True)
    ]
    christmas = max(components, key=lambda found: found["at_christmas"])
    seasonal = max(components, key=lambda found: found["yearly_share"])
    return {
        "christmas_component": christmas["component"] if 2 * christmas["at_christmas"] > TOP else None,
        "seasonal_component": seasonal["component"] if seasonal["yearly_share"] > 0.5 else None,
        "christmas_share_of_time": float(at_christmas(times).mean()),
        "components": components,
        "warnings": [warning.message for warning in result.warnings],
    }


def draw(result, found):
    loadings = result.factors.time_b_loading
    times, size = pd.DatetimeIndex(loadings.time_b.values), np.abs(loadings.values)
    figure = Figure(figsize=(11, 2.5 + 1.3 * result.rank), layout="constrained")
    image, *lines = figure.subplots(result.rank + 1, sharex=True, height_ratios=[1.6] + [1] * result.rank)
    extent = (*dates.date2num(times[[0, -1]]), result.rank + 0.5, 0.5)
    image.imshow(size.T, aspect="auto", cmap="magma", interpolation="nearest", extent=extent)
    image.set(title="Time factor |C|", ylabel="component", yticks=range(1, result.rank + 1))
    image.xaxis_date()
    for axes, column, part in zip(lines, size.T, found["components"], strict=True):
        roles = [
            role for role in ("christmas", "seasonal") if found[f"{role}_component"] == part["component"]
        ]
        top = np.argsort(-column, kind="stable")[:TOP]
        axes.fill_between(times, 0, column.max() * 1.1, where=at_christmas(times), color="0.88", lw=2)
        axes.plot(times, column, color="#0072b2", lw=1)
        axes.plot(times[top], column[top], "o", color="#d55e00", ms=4)
        axes.set_title(", ".join([f"Component {part['component']}", *map(str.capitalize, roles)]), loc="left")
    lines[-1].set_xlabel(f"Grey: 20 December to 6 January. Dots: the {TOP} highest positions.")
    return figure


def main(arguments=None, client=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("input", nargs="+", help="OPSD's hourly file, or with --stand-in any hourly loads")
    parser.add_argument("--stand-in", action="store_true", help="use every sensor, not OPSD's 18 columns")
    parser.add_argument("--rank", help="a number or a range, as in mint-dask run")
    parser.add_argument("-o", "--output", type=Path, default=Path("case-study"), help="the folder to write")
    given = parser.parse_args(arguments)

    settings = STAND_IN if given.stand_in else {"config": WORKFLOW}
    store = given.output / "load.zarr"
    result = mint_dask.run(given.input, store=store, rank=given.rank, client=client, **settings)
    if result.factors.time_b.dtype.kind != "M":
        raise mint_dask.InputError("The case study reads dates, and this input has none. Give it timestamps.")
    found = study(result)
    draw(result, found).savefig(given.output / "case_study.png", dpi=120)
    (given.output / "case_study.json").write_text(json.dumps(found, indent=1))

    for part in found["components"]:
        print(
            f"Component {part['component']}: weight {part['weight']:.2f}, {part['yearly_share']:.0%} yearly, "
            f"{part['at_christmas']} of {TOP} top dates at Christmas ({', '.join(part['top_dates'])})"
        )
        if part["events"]:
            print(f"  events, {part['events_at_christmas']} at Christmas: {', '.join(part['events'])}")
    for role in ("christmas", "seasonal"):
        print(
            f"{role.capitalize()} component, by the paper's reading: {found[f'{role}_component'] or 'none found'}"
        )
    for warning in found["warnings"]:
        print(f"Warning: {printable(warning)}")
    print(f"The figure and the numbers are in {given.output}.")


if __name__ == "__main__":
    try:
        main()
    except mint_dask.MintError as error:
        sys.exit(f"Error: {error}")
