"""The store's tables, one module for each job. A system's are in its own `schemas`."""

from functools import cache

from stridebeam.schemas.discovery import declared
from stridebeam.schemas.table import Table


@cache
def all_tables() -> dict[str, Table]:
    return {table.name: table for table in declared(__name__, Table)}
