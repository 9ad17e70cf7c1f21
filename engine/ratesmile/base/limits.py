"""Limits on the size and cost of one request."""

from dataclasses import dataclass

from ratesmile.base.errors import FieldError, TooLarge


@dataclass(frozen=True)
class Limits:
    max_items: int = 100_000  # in any one list
    max_grid_periods: int = 1_000
    max_schedule_periods: int = 5_000
    max_time_steps: int = 50_000
    max_work: float = 1e13  # one unit is roughly a third of a nanosecond of one core
    max_memory_bytes: float = 2e9
    max_gpu_memory_bytes: float = 8e9  # or less, if the card has less free
    max_cells: int = 1_000_000  # in an imported file
    max_unpacked_bytes: int = 100_000_000  # of a workbook
    max_workbook_memory_bytes: int = 400_000_000
    max_workbook_seconds: float = 20.0

    def check(self, name: str, amount: float, what: str, pointer: str = "") -> None:
        """Refuse an `amount` past the limit `name`. Estimate in floats, before building anything."""
        limit = getattr(self, name)
        if not amount <= limit:
            message = f"{amount:.6g} {what} is past the limit {name} of {limit:.6g}"
            raise TooLarge(f"{pointer}: {message}" if pointer else message, (FieldError(pointer, message),))
