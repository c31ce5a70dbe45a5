"""A live job's sources, and when their news is worth a round."""
