"""The numbers that a model was posted with, and the model with one of them moved."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ratesmile.base.limits import Limits
from ratesmile.base.validation import validate
from ratesmile.models.catalogue import Model

# These say where and how a model applies, and are no risk.
_LAYOUT = {"grid", "factors", "shift", "elapsed", "times", "expiry", "tenor"}
# These may be as small as a normal vol, so they get a smaller least step.
_LEVELS = {"vol", "g", "sigma0", "alpha", "atm_normal_vol", "v0", "loadings"}
_STEP_SHARE = 2e-3  # small beside the parameter, yet far above the rounding of single precision
_LEAST_LEVEL_STEP, _LEAST_STEP = 2e-6, 1e-3

Path = tuple[str | int, ...]


class Parameter(NamedTuple):
    path: Path
    step: float
    move: Callable[[Any, float], Any]  # from what is at the path and an amount, what replaces it

    @property
    def name(self) -> str:
        return "/".join(map(str, self.path))


class Parameters:
    def __init__(self, model: Model, limits: Limits) -> None:
        self._type, self._limits = type(model), limits
        self._posted = model.model_dump(mode="json", exclude_none=True)
        self.listed = list(_parameters(self._posted, ()))

    def moved(self, parameter: Parameter, amount: float) -> Model:
        """Past a bound, it raises InvalidInput."""

        def rebuilt(node: Any, path: Path) -> Any:
            if not path:
                return parameter.move(node, amount)
            copy = node.copy()
            copy[path[0]] = rebuilt(node[path[0]], path[1:])
            return copy

        return validate(self._type, rebuilt(self._posted, parameter.path), self._limits)


def _parameters(node: Any, path: Path, level: float = 0.0) -> Iterator[Parameter]:
    """A small term of a hump is moved by a share of the hump's `level`, or rounding would swamp it."""
    if isinstance(node, dict):
        for name, child in node.items():
            if name not in _LAYOUT:
                yield from _parameters(child, (*path, name), node.get("d", 0.0))
    elif isinstance(node, float):
        yield Parameter(path, _step(path, max(abs(node), abs(level))), _add)
    elif not isinstance(node, list):
        return
    elif not isinstance(node[0], list):
        for index, child in enumerate(node):
            yield from _parameters(child, (*path, index))
    elif "correlation" in str(path[-1]):
        yield Parameter(path, _LEAST_STEP, _add_off_diagonal)
    else:  # a table has a row for each period, whose later steps are ignored
        for period, row in enumerate(node):
            used = np.abs(row[: period + 1])
            move = _lengthen if used.ndim > 1 else _add
            yield Parameter((*path, period), _step(path, used.max()), move)


def _step(path: Path, value: float) -> float:
    return max(_STEP_SHARE * abs(value), _LEAST_LEVEL_STEP if _LEVELS & set(path) else _LEAST_STEP)


def _add(value: Any, amount: float) -> Any:
    return np.add(value, amount).tolist()


def _add_off_diagonal(matrix: list[list[float]], amount: float) -> Any:
    """An entry of ±1 stays, since it could move only one way."""
    return np.where(np.abs(matrix) < 1 - 2 * _LEAST_STEP, np.add(matrix, amount), matrix).tolist()


def _lengthen(vectors: list[list[float]], amount: float) -> Any:
    """A loading's length is its vol."""
    lengths = [float(np.linalg.norm(vector)) for vector in vectors]
    return [
        [entry * (1 + amount / length) for entry in vector] if length else vector
        for vector, length in zip(vectors, lengths, strict=True)
    ]
