"""Versions of the package and of everything it stores."""

PACKAGE_VERSION = "0.3.0"
STORE_FORMAT = 3
MODEL_FORMAT = 1
