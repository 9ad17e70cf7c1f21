"""What `sabr_lmm` and `rebonato_lmm` share: one form of dynamics, its refined map and its evolver."""
