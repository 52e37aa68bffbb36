"""The kinds of value that a run file holds."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _as_text(value: object) -> object:
    """A bare number or TOML date becomes text, so that a message can ask for its unit or scale."""
    return value if isinstance(value, bool | list | dict) else str(value)


def as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


Text = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[list[str], BeforeValidator(as_list)]
Texts = Annotated[list[Text], BeforeValidator(as_list)]
# A word such as "kernels", or six quantities.
State = Texts
Vector = Annotated[list[Text], Field(min_length=3, max_length=3)]
OptionalForce = Literal["relativity", "tides", "solar_pressure", "thermal", "drag"]
Axes = Literal["J2000", "spacecraft"]
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)
