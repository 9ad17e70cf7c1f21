"""Every setting of the service. Each is read from RATESMILE_ and its name in capitals."""

import dataclasses
import ipaddress
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, PositiveInt, SecretStr
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from ratesmile.base.limits import Limits
from ratesmile.base.schema import Schema, doc

_ENGINE = Limits()
_DEFAULT_PORT = 8000


def _read_count(value: object) -> object:
    return float(value) if isinstance(value, str) else value  # so that "32e6" is a whole number


def _read_names(value: object) -> object:
    if not isinstance(value, str):
        return value
    return [name.strip().rstrip("/").lower() for name in value.split(",") if name.strip()]


def _read_port(value: object) -> object:
    """Kubernetes gives every pod RATESMILE_PORT=tcp://address:port once a Service has our name."""
    return _DEFAULT_PORT if isinstance(value, str) and "://" in value else value


def _read_prefix(value: str) -> str:
    if not re.fullmatch(r"/?([\w.~-]+/)*[\w.~-]*", value, re.ASCII):
        raise ValueError("must be a path, such as /rates")
    return f"/{value.strip('/')}".rstrip("/")


Count = Annotated[PositiveInt, BeforeValidator(_read_count)]
Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_read_names)]


def _limit(description: str, unit: str, default: float, **bounds: float) -> Any:
    return doc(description, unit, default, default=default, **bounds)


class ServiceLimits(Schema):
    """Past a limit of size or work the answer is 413, of load 503, and of time 504."""

    max_body_bytes: Count = _limit("The largest JSON body.", "bytes", 32_000_000)
    max_json_values: Count = _limit("The most values in one JSON body.", "count", 4_000_000)
    max_file_bytes: Count = _limit("The largest imported file.", "bytes", 10_000_000)
    max_cells: Count = _limit("The most cells in an imported file.", "count", _ENGINE.max_cells)
    max_unpacked_bytes: Count = _limit("The largest workbook, unpacked.", "bytes", _ENGINE.max_unpacked_bytes)
    max_workbook_memory_bytes: Count = _limit(
        "The most memory for reading a workbook.", "bytes", _ENGINE.max_workbook_memory_bytes
    )
    max_workbook_seconds: PositiveFloat = _limit(
        "The longest a workbook may take to read.", "seconds", _ENGINE.max_workbook_seconds
    )
    max_items: Count = _limit("The most items in any one list.", "count", _ENGINE.max_items)
    max_grid_periods: Count = _limit("The most periods in a model's grid.", "count", _ENGINE.max_grid_periods)
    max_schedule_periods: Count = _limit(
        "The most periods in one schedule.", "count", _ENGINE.max_schedule_periods
    )
    max_time_steps: Count = _limit("The most time steps on a path.", "count", _ENGINE.max_time_steps)
    max_work: PositiveFloat = _limit("The most work for one request.", "work units", _ENGINE.max_work)
    max_memory_bytes: PositiveFloat = _limit(
        "The most memory for one request, and for all running long requests together.",
        "bytes",
        _ENGINE.max_memory_bytes,
    )
    max_gpu_memory_bytes: PositiveFloat = _limit(
        "The most of a GPU's memory to take, which requests use in turn.",
        "bytes",
        _ENGINE.max_gpu_memory_bytes,
    )
    max_seconds: PositiveFloat = _limit("The longest a request may wait and run.", "seconds", 1800.0)
    max_upload_seconds: PositiveFloat = _limit("The longest a body may take to arrive.", "seconds", 120.0)
    max_download_seconds: PositiveFloat = _limit(
        "The longest an answer may take to be read.", "seconds", 60.0
    )
    max_requests: Count = _limit("The most requests waiting or running.", "count", 1024)
    max_held_bytes: Count = _limit(
        "The most bytes in the bodies of all requests, and the most in all unread answers.",
        "bytes",
        128_000_000,
    )
    max_long_running: Count = _limit("The most long requests that run at once.", "count", 4)
    max_long_waiting: int = _limit("The most long requests that wait their turn.", "count", 64, ge=0)
    long_request_work: PositiveFloat = _limit("The work that makes a request long.", "work units", 2e8)


class Settings(BaseSettings, ServiceLimits):
    model_config = SettingsConfigDict(env_prefix="RATESMILE_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: Annotated[int, BeforeValidator(_read_port)] = Field(default=_DEFAULT_PORT, ge=0, le=65535)
    root_path: Annotated[str, AfterValidator(_read_prefix)] = ""
    api_key: SecretStr | None = None
    cors_origins: Names = ()
    allowed_hosts: Names = ()
    threads: Count | None = None
    dask_scheduler: str | None = None
    dask_timeout_seconds: PositiveFloat = 30.0
    shutdown_grace_seconds: float = Field(default=5.0, ge=0)
    warm_up: bool = True
    gzip: bool = True
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    @property
    def listens_on_loopback(self) -> bool:
        return is_loopback(self.host)

    def engine_limits(self) -> Limits:
        names = {field.name for field in dataclasses.fields(Limits)}
        return Limits(**self.model_dump(include=names))

    def service_limits(self) -> ServiceLimits:
        return ServiceLimits(**self.model_dump(include=set(ServiceLimits.model_fields)))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
