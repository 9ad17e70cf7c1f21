"""The time-homogeneous LMM-SABR model of Rebonato and White."""
