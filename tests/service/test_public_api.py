import ratesmile
from ratesmile_service.routes import ROUTES

ERRORS = {"InvalidInput", "RatesmileError", "TooLarge"}


def test_library_exports_its_errors_and_one_function_for_each_route():
    functions = {route.name.replace("-", "_").replace("/", "_") for route in ROUTES}
    assert set(ratesmile.__all__) == ERRORS | functions
    assert all(route.function is getattr(ratesmile, route.function.__name__) for route in ROUTES)
