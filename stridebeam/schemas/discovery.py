"""Finds declarations in the package's modules, so that adding one touches one file."""

import importlib
import importlib.util
import pkgutil
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


def module_names(package: str) -> list[str]:
    """The full names of a package's modules. The package itself is not imported, which may be slow."""
    spec = importlib.util.find_spec(package)
    listed = pkgutil.iter_modules(spec.submodule_search_locations if spec else [])
    return sorted(f"{package}.{module.name}" for module in listed if not module.name.startswith("_"))


def in_each_system(module: str) -> list[str]:
    """The full name of each system's module of this name, such as `page`."""
    return [f"{system}.{module}" for system in module_names("stridebeam.systems")]


def modules(names: Iterable[str]) -> Iterator[ModuleType]:
    return map(importlib.import_module, names)


def declared(package: str, kind: type[T]) -> list[T]:
    """Every module-level value of this type, in the package and in the systems' `schemas`, once each."""
    names = [*module_names(package), *in_each_system("schemas")]
    values = (value for module in modules(names) for value in vars(module).values())
    return list({id(value): value for value in values if isinstance(value, kind)}.values())
