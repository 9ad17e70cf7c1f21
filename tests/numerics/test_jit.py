"""A helper that counts no references never frees an array that it is handed, and no price shows that."""

import importlib
import pkgutil

import numpy as np
from numba.core.dispatcher import Dispatcher

import ratesmile
from ratesmile.base.arrays import Vector
from ratesmile.numerics.jit import _holds_array, inline


def leaking_calls(helpers):
    """Each helper that counts no references, with each function that it calls and that returns an array."""
    return {
        (helper.__name__, name)
        for helper in helpers
        if helper.targetoptions.get("_nrt") is False
        for name in helper.py_func.__code__.co_names
        if isinstance(callee := helper.py_func.__globals__.get(name), Dispatcher)
        and _holds_array(callee.py_func.__annotations__.get("return", np.ndarray))
    }


def test_no_helper_that_borrows_is_handed_a_new_array():
    names = [each.name for each in pkgutil.walk_packages(ratesmile.__path__, "ratesmile.")]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    helpers = [value for value in values if isinstance(value, Dispatcher)]
    assert len(helpers) > 100
    assert leaking_calls(helpers) == set()


@inline
def ones(count: int) -> Vector:
    return np.ones(count)


@inline
def first_of_ones(count: int) -> float:
    return ones(count)[0]


def test_a_helper_that_leaks_fails_the_same_check():
    assert leaking_calls([ones, first_of_ones]) == {("first_of_ones", "ones")}
