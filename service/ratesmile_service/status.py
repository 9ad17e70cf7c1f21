"""The answers of the GET routes."""

from typing import Literal

from ratesmile.base.notices import Answer
from ratesmile.base.schema import NO_UNIT, Schema, doc
from ratesmile_service.settings import ServiceLimits


class Health(Schema):
    status: Literal["ok", "ready"] = doc("`ok` from /healthz, and `ready` from /readyz.", NO_UNIT, "ok")


class Info(Answer):
    version: str = doc("The version of ratesmile.", NO_UNIT, "1.0.0")
    models: tuple[str, ...] = doc("The model types that /v1/price takes.", NO_UNIT, ["rough_fmm"])
    smile_models: tuple[str, ...] = doc("The model types that /v1/smile takes.", NO_UNIT, ["rough_bergomi"])
    instruments: tuple[str, ...] = doc("The instrument types that /v1/price takes.", NO_UNIT, ["swaption"])
    threads: int = doc("The threads that compute in this process.", "count", 8)
    cluster: bool = doc("Whether long work runs on a Dask cluster.", NO_UNIT, False)
    gpu: str | None = doc(
        "The card that a Monte Carlo method can ask for, or null if there is none.",
        NO_UNIT,
        "NVIDIA H100",
        default=None,  # so that the client can read an older service
    )
    limits: ServiceLimits = doc("The limits in force.", NO_UNIT, {"max_items": 100_000})
