"""A model as calibration takes it: the real schema, with its parameters optional."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import Field, create_model

from ratesmile.base.schema import Schema

_ALWAYS_GIVEN = ("type", "grid")


def draft_of(schema: type[Schema]) -> type[Schema]:
    """Rules that span fields are left to the real schema, which checks the draft once it is complete."""
    fields: dict[str, Any] = {}
    for name, info in schema.model_fields.items():
        if name in _ALWAYS_GIVEN or not info.is_required():
            fields[name] = (info.annotation, info)
            continue
        rules = Field()  # it holds the constraints, since a union needs its members to be hashable
        rules.metadata = list(info.metadata)
        kind: Any = Annotated[info.annotation, rules]
        notes: dict[str, Any] = {
            key: getattr(info, key) for key in ("description", "examples", "json_schema_extra")
        }
        fields[name] = (kind | None, Field(None, **notes))
    about = f"{(schema.__doc__ or '').splitlines()[0]} Parameters that are left out are fitted."
    return create_model(f"{schema.__name__}Draft", __base__=Schema, __doc__=about, **fields)


def any_draft(schemas: Iterable[type[Schema]]) -> Any:
    union: Any = None
    for draft in map(draft_of, schemas):
        union = draft if union is None else union | draft
    return Annotated[union, Field(discriminator="type")]


def given_fields(draft: Schema) -> dict[str, Any]:
    return {name: value for name, value in draft if name in draft.model_fields_set and value is not None}
