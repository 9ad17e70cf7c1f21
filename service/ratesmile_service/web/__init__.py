"""The workbench: a page that calls the public routes."""
