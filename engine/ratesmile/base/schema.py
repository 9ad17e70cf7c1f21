"""The base of every request and answer type, and the plain value types of their fields."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, ClassVar, NoReturn, Self, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Strict, ValidationError
from pydantic_core import InitErrorDetails, PydanticCustomError, PydanticUndefined

T = TypeVar("T")

NO_UNIT = "none"
FORM_TAG = "form:"  # starts the tag of each form in a union, so that pointers can leave it out


class Schema(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        ser_json_inf_nan="constants",  # by default a NaN that skipped validation would pass for null
        defer_build=True,
    )

    # The large fields of a request that seldom change from one call to the next. Each is validated once.
    lasting_fields: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def validate_many(cls, rows: Iterable[dict[str, Any]]) -> tuple[Self, ...]:
        """Rows with the same fields share one set of their names, which is most of a row's memory."""
        validate, names = cls.__pydantic_validator__.validate_python, dict[tuple[str, ...], set[str]]()
        items = []
        for row in rows:
            items.append(item := validate(row))
            shared = names.setdefault(tuple(row), item.__pydantic_fields_set__)
            object.__setattr__(item, "__pydantic_fields_set__", shared)
        return tuple(items)


def doc(
    description: str, unit: str, example: object, *, default: Any = PydanticUndefined, **bounds: Any
) -> Any:
    """A field with all that the OpenAPI file must say of it. `bounds` are pydantic's, such as `gt`."""
    return Field(
        default,
        description=description if unit == NO_UNIT else f"{description} Unit: {unit}.",
        examples=[example],
        json_schema_extra={"x-unit": unit},
        **bounds,
    )


def refuse(message: str, *location: str | int) -> NoReturn:
    """Fail a model validator at one of its fields, where a ValueError would name only the model."""
    error = PydanticCustomError("refused", "{message}", {"message": message})
    raise ValidationError.from_exception_data(
        "request", [InitErrorDetails(type=error, loc=location, input=None)]
    )


def type_name(schema: type[BaseModel]) -> str:
    """The one value that its field `type` takes."""
    return str(get_args(schema.model_fields["type"].annotation)[0])


def form_of(value: object) -> str:
    """Tell a union's forms apart by shape, so that one bad entry gives one error."""
    if isinstance(value, Mapping | BaseModel):
        return FORM_TAG + "object"
    return FORM_TAG + ("list" if isinstance(value, list | tuple) else "scalar")


def by_form(expected: str, tell: Callable[[object], str | None] = form_of) -> Discriminator:
    """Picks among a union's forms. A value of none of them is told that it must be what is `expected`."""
    return Discriminator(tell, custom_error_type="form", custom_error_message=f"must be {expected}")


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Strict()]
Whole = Annotated[int, Strict(), BeforeValidator(_whole)]  # JSON writers may send 1e6
Switch = Annotated[bool, Strict()]
Text = Annotated[str, Strict(), Field(max_length=256)]
Items = Annotated[tuple[T, ...], Field(fail_fast=True)]  # FailFast() is unhashable, so no union takes it
