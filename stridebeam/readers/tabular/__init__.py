"""Recordings in rows and columns, whatever holds them."""
