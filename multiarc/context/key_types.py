"""The kinds of value that a run file holds.

Quantities and times stay text here. They are read where their unit is known.
"""

from typing import Annotated, Literal, Self, cast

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
Axes = Literal["J2000", "spacecraft"]
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)

    @classmethod
    def of(cls, table: "Section") -> Self:
        """A feature's view of a shared table, to which the run file's schema has added its keys."""
        return cast(Self, table)
