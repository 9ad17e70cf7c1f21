"""One request type, one answer type and one function for each route."""
