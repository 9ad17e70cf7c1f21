"""JSON in and out."""

import json
from typing import Any

import jiter
import pydantic_core

from ratesmile.base.schema import Schema
from ratesmile_service.errors import Malformed, past_limit


def decode(body: bytes, max_values: int) -> Any:
    """NaN and Infinity pass, so that validation can name the field that holds them."""
    if len(body) > max_values:
        # Parsed, a value takes dozens of times its bytes, so count before parsing.
        values = body.count(b",") + body.count(b"[") + body.count(b"{")
        if values > max_values:
            raise past_limit(f"a body of {values} values", "max_json_values", max_values)
    try:
        encoding = json.detect_encoding(body)  # Windows tools write a byte order mark, or UTF-16
        text = body if encoding == "utf-8" else body.decode(encoding).encode()
        return jiter.from_json(text, catch_duplicate_keys=True)
    except ValueError as error:
        raise Malformed(f"the body is not valid JSON: {str(error)[:200]}") from None


def encode(answer: Schema | dict[str, Any]) -> bytes:
    """Only the fields that were set, so that a result holds just those that apply to it."""
    if isinstance(answer, dict):  # its own nulls stay: this drops only those of the models inside it
        text = pydantic_core.to_json(answer, exclude_none=True)
    else:
        text = answer.__pydantic_serializer__.to_json(answer, exclude_unset=True, by_alias=True)
    # The last guard: a NaN or an Infinity is our fault, and must raise. The words may also stand in an id.
    if any(word[:1] in text and word in text for word in (b"NaN", b"Infinity")):  # one byte is found faster
        jiter.from_json(text, allow_inf_nan=False)
    return text
