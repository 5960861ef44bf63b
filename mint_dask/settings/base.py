"""What every group of settings shares: frozen fields, and complaints that fit on one line."""

import difflib
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from mint_dask.errors import InputError
from mint_dask.wording import option


class Options(BaseModel):
    """A group of settings.

    A field's `description` is its help text, and its `title` the placeholder for its value. A `bool` field
    becomes a switch and a `tuple[str, ...]` field a flag that can be repeated. Other values arrive as text.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def among(cls, settings: Self) -> Self:
        """Only this group's part of some settings."""
        values: dict[str, Any] = {name: getattr(settings, name) for name in cls.model_fields}
        return cls.model_construct(**values)

    @classmethod
    def of(cls, **values: Any) -> Self:
        """Validate `values`, where None means the default."""
        for name in values.keys() - cls.model_fields.keys():
            close = difflib.get_close_matches(name, cls.model_fields, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Known: {', '.join(cls.model_fields)}."
            raise InputError(f"There is no setting {name!r}. {hint}")
        try:
            return cls(**{name: value for name, value in values.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]
            reason = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            if first["loc"]:
                reason = f"{option(str(first['loc'][0]))} cannot be {first['input']!r}: {reason}"
            raise InputError(reason.rstrip(".") + ".") from None
