"""Wraps a plain function as a step of a pipeline, with what every step needs: threads, storage options and metrics."""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions, S3Options

from stridebeam.io import buckets
from stridebeam.schemas.threads import limit_threads
from stridebeam.transforms import metrics

Function = Callable[..., Iterable[Any]]


@lru_cache(maxsize=1)
def _storage_options(options: PipelineOptions) -> dict[str, Any]:
    """Beam parses all its options for each view, which would be a fifth of a round's start."""
    return buckets.storage_options(options.view_as(S3Options))


class StepFn(beam.DoFn):
    """Counts `<name>_in`, `<name>_out` and `<name>_ms`. Beam gives each of its threads an instance of its own."""

    def __init__(self, name: str, function: Function, pipeline: beam.Pipeline) -> None:
        self._name = name
        self._function = function
        self._storage = _storage_options(pipeline.options)

    def setup(self) -> None:
        limit_threads()
        self.configure_storage()

    def configure_storage(self) -> None:
        buckets.configure(self._storage)

    def call(self, *arguments: Any) -> Iterator[Any]:
        """Call the function, and count its calls, outputs and time."""
        metrics.count(f"{self._name}_in")
        # The clock stops at each yield, since the steps that follow run in it.
        spent_s = -time.perf_counter()
        for output in self._function(*arguments):
            spent_s += time.perf_counter()
            metrics.count(f"{self._name}_out")
            yield output
            spent_s -= time.perf_counter()
        metrics.count(f"{self._name}_ms", round(1000 * (spent_s + time.perf_counter())))


class _Each(StepFn):
    def process(self, element: Any, *arguments: Any) -> Any:
        return self.call(element, *arguments)


class _EachInWindow(StepFn):
    def __init__(self, name: str, function: Function, pipeline: beam.Pipeline, arguments: tuple[Any, ...]) -> None:
        super().__init__(name, function, pipeline)
        self._arguments = arguments

    def process(self, element: Any, window: Any = beam.DoFn.WindowParam, pane: Any = beam.DoFn.PaneInfoParam) -> Any:
        return self.call(element, window, pane, *self._arguments)


def step(
    elements: beam.PCollection, name: str, function: Function, *arguments: Any, gives: Any, with_window: bool = False
) -> beam.PCollection:
    """Apply a plain function to each element.

    Args:
        elements: the input.
        name: of the step, and of its counters.
        function: is called as `function(element, *arguments)`, and gives any number of outputs.
        arguments: plain values or side inputs.
        gives: the type of the outputs, which chooses their coder.
        with_window: the function also gets the element's window and pane, before the arguments, which must be plain.
    """
    if with_window:
        each = beam.ParDo(_EachInWindow(name, function, elements.pipeline, arguments))
    else:
        each = beam.ParDo(_Each(name, function, elements.pipeline), *arguments)
    return elements | name >> each.with_output_types(gives)


def start(begin: Any, name: str, function: Function, *arguments: Any, gives: Any) -> beam.PCollection:
    """The outputs of one call of `function(*arguments)`, made on a worker."""
    return step(begin | f"{name}_start" >> beam.Impulse(), name, _without_element, function, *arguments, gives=gives)


def finished(elements: beam.PCollection, name: str) -> Any:
    """A side input that holds a step back until these elements are all made."""
    return beam.pvalue.AsList(elements | name >> beam.FlatMap(_nothing).with_output_types(int))


def _without_element(_: bytes, function: Function, *arguments: Any) -> Iterable[Any]:
    return function(*arguments)


def _nothing(_: Any) -> list[int]:
    return []
