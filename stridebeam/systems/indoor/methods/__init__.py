"""Where in a building a person is, how to get elsewhere, and what they do there."""
