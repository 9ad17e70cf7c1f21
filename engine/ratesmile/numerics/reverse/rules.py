"""The derivative of each operation, as the text of what its operands' adjoints gain.

`{d}` is the adjoint of the result `{y}`, and `{0}` is the first operand. Every adjoint is lanes, even a
scalar's. A side that `where` dropped may hold a NaN, so whatever divides must give 0 where `{d}` is 0.
"""

import math

import numpy as np

Rule = tuple[str | None, ...]  # for each operand; None where the result has no slope in it

_ARITHMETIC: dict[str, Rule] = {
    "+": ("{d}", "{d}"),
    "-": ("{d}", "-{d}"),
    "*": ("{d} * {1}", "{d} * {0}"),
    "/": ("unless_idle({d}, {d} / {1})", "unless_idle({d}, -({d} / {1}) * {y})"),
    "negative": ("-{d}",),
}
ON_SCALARS: dict[str, Rule] = _ARITHMETIC | {
    "abs": ("(-{d} if {0} < 0.0 else {d})",),
    "choose": (None, "({d} if {0} else zero)", "(zero if {0} else {d})"),
    "max": ("({d} if {0} > {1} else zero)", "(zero if {0} > {1} else {d})"),
    "min": ("({d} if {0} < {1} else zero)", "(zero if {0} < {1} else {d})"),
}
ON_LANES: dict[str, Rule] = _ARITHMETIC | {
    "abs": ("where({0} < 0.0, -{d}, {d})",),
    "convert": ("{d}", None),
    "exp": ("{d} * {y}",),
    "full": ("{d}", None),
    "inverse_sqrt": ("unless_idle({d}, (-0.5 * {y}) * {d} * {y} * {y})",),
    "log": ("unless_idle({d}, {d} / {0})",),
    "maximum": ("where({0} > {1}, {d}, 0.0)", "where({0} > {1}, 0.0, {d})"),
    "minimum": ("where({0} < {1}, {d}, 0.0)", "where({0} < {1}, 0.0, {d})"),
    "scaled_normal_tail": (f"{{d}} * ({{0}} * {{y}} - {1 / math.sqrt(2 * math.pi)!r})",),
    "sqrt": ("where({y} > 0.0, 0.5 * {d} / {y}, 0.0)",),
    "where": (None, "where({0}, {d}, 0.0)", "where({0}, 0.0, {d})"),
}
# Cheaper to tape than to compute again.
DEAR = {"/", "exp", "inverse_sqrt", "log", "scaled_normal_tail", "sqrt"}


def polynomial_rule(coefficients: tuple[float, ...]) -> Rule:
    """The rule of `polynomial` with these coefficients."""
    return f"{{d}} * polynomial({{0}}, {tuple(np.polyder(coefficients).tolist()) or (0.0,)})", None
