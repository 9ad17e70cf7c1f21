"""Prints each kernel, or variant of one, that the reference cases need and the warm-up leaves out."""

import contextlib
import gc
import json

from numba.core.dispatcher import Dispatcher

from ratesmile import RatesmileError
from ratesmile.api.warm_up import warm_up
from ratesmile_service.routes import ROUTES
from tests.service.servers import ROOT


def loaded():
    return {
        f"{kernel.__module__}.{kernel.__name__}{signature}"
        for kernel in gc.get_objects()
        if issubclass(type(kernel), Dispatcher)
        for signature in kernel.signatures
    }


if __name__ == "__main__":
    warm_up()
    warm = loaded()
    functions = {route.path: route.function for route in ROUTES}
    for file in sorted((ROOT / "tests" / "cases").glob("*.json")):
        for case in json.loads(file.read_text(encoding="utf-8")):
            request = case["request"]
            if "paths" in request.get("method", ()):
                request["method"]["paths"] = 4096
            with contextlib.suppress(RatesmileError):
                if case["route"] in functions:
                    functions[case["route"]](request)
    for name in sorted(loaded() - warm):
        print(name)
