"""The HTTP service and command line around the ratesmile engine."""
