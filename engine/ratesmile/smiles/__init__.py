"""Single-rate models: each prices a strip of strikes on one forward."""
