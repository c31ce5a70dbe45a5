"""The main sleep of each night."""
