"""Early exercise: a rule by least squares, and a martingale that both controls it and bounds it above."""
