"""The output store: its tables, their lock, exports and the population's folder."""
