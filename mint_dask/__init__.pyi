"""The public names for type checkers. At run time __init__.py loads them on first use."""

from mint_dask.api import load as load
from mint_dask.api import project as project
from mint_dask.api import run as run
from mint_dask.api.updating import label as label
from mint_dask.api.updating import update as update
from mint_dask.errors import InputError as InputError
from mint_dask.errors import MintError as MintError
from mint_dask.errors import RunError as RunError
from mint_dask.mplot.compute import mplot as mplot
from mint_dask.pipeline.lazy import decompose as decompose
from mint_dask.pipeline.lazy import low_rank as low_rank
from mint_dask.pipeline.lazy import mplots as mplots
from mint_dask.report.finding_plots import plot_anomaly as plot_anomaly
from mint_dask.report.finding_plots import plot_group as plot_group
from mint_dask.report.finding_plots import plot_sensor as plot_sensor
from mint_dask.report.folder import export as export
from mint_dask.report.page import write_report as write_report
from mint_dask.report.plots import plot_errors as plot_errors
from mint_dask.report.plots import plot_event as plot_event
from mint_dask.report.plots import plot_factor as plot_factor
from mint_dask.report.plots import plot_map as plot_map
from mint_dask.report.plots import plot_mplot as plot_mplot
from mint_dask.report.plots import plot_profile as plot_profile
from mint_dask.report.plots import plot_sensors as plot_sensors
from mint_dask.result import Result as Result
from mint_dask.rpca.solve import robust_pca as robust_pca
from mint_dask.validation import validate as validate
from mint_dask.validation.outcome import Validation as Validation

__version__: str
