"""The way from the containers and dates that users give to the arrays of a ``Sample``."""
