"""The one tree of exceptions. `code` is the contract's error code."""

from typing import ClassVar, NamedTuple


class FieldError(NamedTuple):
    pointer: str  # a JSON pointer into the request, such as /instruments/1/strike
    message: str


class RatesmileError(Exception):
    """A refusal of the whole request. `detail` says why, and `errors` names the fields."""

    code: ClassVar[str] = "internal"

    def __init__(self, detail: str, errors: tuple[FieldError, ...] = ()) -> None:
        super().__init__(detail, errors)  # both, so that it survives pickling from a worker
        self.detail = detail
        self.errors = errors

    def __str__(self) -> str:
        return self.detail


class InvalidInput(RatesmileError):
    """A field is wrong."""

    code = "invalid"


class TooLarge(RatesmileError):
    """The request is past a limit of size or work."""

    code = "too_large"


class Cancelled(RatesmileError):
    """The caller stopped the work."""

    code = "busy"


class Unpriceable(Exception):
    """One item cannot be priced. It never reaches the caller: the item's result reports it.

    `field` is the item's own field that is at fault, such as "tenor", if one is.
    """

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message, field)
        self.message = message
        self.field = field


def invalid(pointer: str, message: str) -> InvalidInput:
    return InvalidInput(f"{pointer}: {message}" if pointer else message, (FieldError(pointer, message),))
