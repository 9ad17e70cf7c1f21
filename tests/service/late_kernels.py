"""Prints each kernel, or variant of one, that the reference cases need and the warm-up leaves out."""

import gc

from numba.core.dispatcher import Dispatcher

from ratesmile.api.warm_up import warm_up
from tests.service.samples import JSON_ROUTES, sound_requests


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
    for route in JSON_ROUTES:
        for request in sound_requests(route, paths=2048):
            route.function(request)
    for name in sorted(loaded() - warm):
        print(name)
