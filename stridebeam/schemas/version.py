"""Versions of the package and of everything it stores."""

PACKAGE_VERSION = "0.3.0"
STORE_FORMAT = 2
MODEL_FORMAT = 1
