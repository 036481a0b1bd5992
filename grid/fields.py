"""What the grid's scenario models share: strict numbers, and fields that state their unit."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import PydanticCustomError

MAX_BUS_NUMBER = 999_999


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _only_numbers(value: object) -> object:
    # Pydantic's strict mode would also refuse NumPy's integers.
    if isinstance(value, bool | np.bool_ | str | bytes):
        raise PydanticCustomError("number_type", "Input should be a number")
    return value


# In an annotation, bounds go before this, or the JSON schema loses them.
NUMERIC = BeforeValidator(_only_numbers)
Number = Annotated[float, NUMERIC]
BusNumber = Annotated[int, Field(ge=0, le=MAX_BUS_NUMBER), NUMERIC]


def quantity(unit: str, description: str, **options: Any) -> Any:
    """A field whose unit appears in the JSON schema."""
    return Field(description=description, json_schema_extra={"unit": unit}, **options)
