"""One JSON object a line, on standard error. No line holds anything from a body, a query or a header."""

import datetime
import json
import logging
import traceback
from typing import Any

logger = logging.getLogger("ratesmile")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        line = {
            "time": time.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage().strip(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[1]:
            line |= _describe(record.exc_info[1])
        return json.dumps(line)


def _describe(error: BaseException) -> dict[str, Any]:
    """Its type and place. Its message is left out, since it may quote a trade."""
    frames = traceback.extract_tb(error.__traceback__)
    return {
        "exception": type(error).__name__,
        "stack": [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames],
    }


def log(level: int, message: str, **fields: object) -> None:
    if logger.isEnabledFor(level):  # `logger.log` would walk the stack for a place that no line shows
        logger.handle(
            logger.makeRecord(logger.name, level, "", 0, message, (), None, extra={"fields": fields})
        )


def log_failure(error: BaseException, request_id: str) -> None:
    log(logging.ERROR, "failure", request_id=request_id, **_describe(error))


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logger.setLevel(level.upper())
