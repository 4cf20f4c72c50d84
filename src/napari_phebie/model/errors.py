"""Errors whose text is meant for the user: each names a cause and a remedy."""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails, PydanticCustomError
from pydantic_core.core_schema import ErrorType


class PhebieError(ValueError):
    """Something the user can put right. Fronts show the text alone, with no traceback.

    Not a RuntimeError: napari's workers swallow those and never finish.
    """

    result: Any = None
    """The run so far, if `reconstruct` failed in its course."""


class NeedsSettingsError(PhebieError):
    """The file does not say enough. `fields` names the settings that would answer.

    `choices` are the values that the first of them may take, if known, each with a description.
    """

    def __init__(
        self, message: str, fields: tuple[str, ...] = (), choices: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.fields, self.choices = fields, dict(choices or {})


class CancelledError(PhebieError):
    """Raised inside a job by its `Progress`, to unwind it."""


class InvalidValueError(PhebieError, ValidationError):
    """pydantic's report in plain sentences. Programs may catch it as either kind."""

    def __str__(self) -> str:
        sentences = []
        for problem in self.errors():
            name = ".".join(str(part) for part in problem["loc"])
            reason = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden":
                reason = "there is no such setting; check its spelling"
            elif name and problem["type"] != "missing":
                reason += f" (got {problem['input']!r})"
            sentences.append(f"{name}: {reason}." if name else f"{reason}.")
        return " ".join(sentences)


class Validated(BaseModel):
    """Values that a user gives."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            problems = list(map(_as_raised, error.errors()))
            raise InvalidValueError.from_exception_data(error.title, problems) from None


def _as_raised(problem: ErrorDetails) -> Any:
    """pydantic can remake only its core's own kinds of error from their names."""
    if problem["type"] in get_args(ErrorType):
        return problem
    return {**problem, "type": PydanticCustomError(problem["type"], problem["msg"])}
