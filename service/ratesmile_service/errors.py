"""The refusals that only a service makes, and the problem answer (RFC 9457) that carries any refusal."""

from http import HTTPStatus

from starlette.responses import Response
from starlette.types import Scope

from ratesmile.base.errors import FieldError, InvalidInput, RatesmileError, TooLarge
from ratesmile.base.schema import NO_UNIT, Schema, doc

PROBLEM_JSON = "application/problem+json"
_RETRY_AFTER_SECONDS = 5


class Malformed(RatesmileError):
    """The body is not JSON, nests too deeply or repeats a key."""

    code = "malformed"


class Unauthorized(RatesmileError):
    """The service has a key, and the request does not give it."""

    code = "unauthorized"


class Forbidden(RatesmileError):
    """The request has a foreign Origin or Host."""

    code = "forbidden"


class NotFound(RatesmileError):
    """There is no such route."""

    code = "not_found"


class MethodNotAllowed(RatesmileError):
    """The route does not take this method."""

    code = "method_not_allowed"


class Busy(RatesmileError):
    """The queue is full, the service is starting or stopping, or the cluster is lost. Try again."""

    code = "busy"


class TimedOut(RatesmileError):
    """The request ran past the time limit."""

    code = "timeout"


STATUSES: dict[type[RatesmileError], int] = {
    Malformed: 400,
    Unauthorized: 401,
    Forbidden: 403,
    NotFound: 404,
    MethodNotAllowed: 405,
    TooLarge: 413,
    InvalidInput: 422,
    RatesmileError: 500,
    Busy: 503,
    TimedOut: 504,
}
_BY_CODE = {kind.code: kind for kind in STATUSES}
_HEADERS = {401: {"www-authenticate": "Bearer"}, 503: {"retry-after": str(_RETRY_AFTER_SECONDS)}}


class ProblemField(Schema):
    """One field at fault."""

    pointer: str = doc("The field, as a JSON pointer into the request.", NO_UNIT, "/instruments/1/strike")
    message: str = doc("What is wrong with it.", NO_UNIT, "this field is required")


class Problem(Schema):
    """A refusal of the whole request."""

    title: str = doc("The name of the HTTP status.", NO_UNIT, "Unprocessable Content")
    status: int = doc("The HTTP status.", NO_UNIT, 422)
    code: str = doc(f"The kind of refusal: {', '.join(_BY_CODE)}.", NO_UNIT, "invalid")
    detail: str = doc("Why, for people.", NO_UNIT, "/instruments/1/strike: this field is required")
    errors: tuple[ProblemField, ...] = doc(
        "The fields at fault: at most 20.",
        NO_UNIT,
        [{"pointer": "/instruments/1/strike", "message": "this field is required"}],
    )
    request_id: str = doc("Names this request in the service's log.", NO_UNIT, "9f1c2b7e4a6d8035")

    @classmethod
    def of(cls, error: RatesmileError, scope: Scope) -> "Problem":
        status = STATUSES[_BY_CODE[error.code]]
        scope["state"]["problem"] = error.code
        return cls(
            title=HTTPStatus(status).phrase,
            status=status,
            code=error.code,
            detail=error.detail,
            errors=tuple(ProblemField(pointer=pointer, message=message) for pointer, message in error.errors),
            request_id=scope["state"]["request_id"],
        )

    def as_error(self) -> RatesmileError:
        fields = tuple(FieldError(field.pointer, field.message) for field in self.errors)
        error = _BY_CODE.get(self.code, RatesmileError)(self.detail, fields)
        error.add_note(f"request id: {self.request_id}")
        return error


def problem_response(error: RatesmileError, scope: Scope) -> Response:
    problem = Problem.of(error, scope)
    return Response(problem.model_dump_json(), problem.status, _HEADERS.get(problem.status), PROBLEM_JSON)


def past_limit(what: str, name: str, limit: float) -> TooLarge:
    message = f"{what} is past the limit {name} of {limit:.6g}"
    return TooLarge(message, (FieldError("", message),))


def our_fault() -> RatesmileError:
    return RatesmileError("the service failed on this request; its log has the place, under the request id")
