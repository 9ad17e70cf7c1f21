"""Speed and memory, as ratios in one run. Each `bench_*` module's `measure()` yields its figures."""
