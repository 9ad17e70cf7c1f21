"""Run every benchmark, or those whose names hold one of the arguments."""

import importlib
import pkgutil
import sys

import benchmarks


def main(wanted: list[str]) -> int:
    misses = 0
    for module in pkgutil.iter_modules(benchmarks.__path__):
        name = module.name.removeprefix("bench_")
        if name != module.name and (not wanted or any(word in name for word in wanted)):
            print(f"\n{name}")
            for figure in importlib.import_module(f"benchmarks.{module.name}").measure():
                print(f"  {figure}", flush=True)
                misses += not figure.is_met
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
