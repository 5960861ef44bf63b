"""Settings of the noise-injection experiment."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mint_dask.settings.method import Method
from mint_dask.settings.placement import Placement
from mint_dask.settings.reading import Reading
from mint_dask.wording import option

MAX_TRIALS = 100_000


class Trials(Method):
    """The method as the paper tests it, and how often to try it."""

    score: Literal["deviation", "magnitude"] = Field(
        "magnitude", description="Rank times by size as the paper does, or by distance from the usual level."
    )
    trials: int = Field(50, ge=1, le=MAX_TRIALS, title="N", description="Number of trials.")
    sample: int | None = Field(
        None, ge=1, title="N", description="Draw this many sensors for each trial. Default: use them all."
    )
    only: int | None = Field(
        None, ge=1, le=MAX_TRIALS, title="TRIAL", description="Repeat one trial alone, by its number from 1."
    )

    @model_validator(mode="after")
    def _components_to_compare(self) -> Self:
        if self.rank[0] < 2:
            raise ValueError(
                f"One component meets P3 and P4 whatever it holds: give a {option('rank')} of 2 or more"
            )
        return self

    @property
    def numbers(self) -> range:
        """The trials that were asked for."""
        return range(self.only, self.only + 1) if self.only else range(1, self.trials + 1)


class ValidationSettings(Placement, Reading, Trials):
    """Everything that `validate` can be told, apart from the data and the output folder."""
