"""Devices' own binary files."""
