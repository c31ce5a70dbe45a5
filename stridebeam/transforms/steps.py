"""Wraps a plain function as a step of a pipeline, with what every step needs: threads, storage options and metrics."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import S3Options
from apache_beam.transforms import userstate

from stridebeam.io import buckets
from stridebeam.schemas.threads import limit_threads
from stridebeam.transforms import metrics
from stridebeam.transforms.coders import RecordCoder, register

Function = Callable[..., Iterable[Any]]


class StepFn(beam.DoFn):
    """Counts `<name>_in`, `<name>_out` and `<name>_ms`. Beam gives each of its threads an instance of its own."""

    def __init__(self, name: str, function: Function, pipeline: beam.Pipeline) -> None:
        self._name = name
        self._function = function
        self._storage = buckets.storage_options(pipeline.options.view_as(S3Options))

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


def step(elements: beam.PCollection, name: str, function: Function, *arguments: Any, gives: Any) -> beam.PCollection:
    """Apply a plain function to each element.

    Args:
        elements: the input.
        name: of the step, and of its counters.
        function: is called as `function(element, *arguments)`, and gives any number of outputs.
        arguments: plain values or side inputs.
        gives: the type of the outputs, which chooses their coder.
    """
    each = _Each(name, function, elements.pipeline)
    return elements | name >> beam.ParDo(each, *arguments).with_output_types(gives)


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


@dataclass(frozen=True)
class Part:
    """One of the `total` values that `gather` waits for. Parts with the same name in `whole` belong together."""

    whole: str
    total: int
    value: Any


def gather(parts: beam.PCollection, name: str, function: Function, *arguments: Any, gives: Any) -> beam.PCollection:
    """From (key, Part), the outputs of `function(values, *arguments)` as soon as all the parts of a whole have come.

    A GroupByKey would wait for the end of the input, which a live job never has, and hold everything meanwhile.
    """
    if type(parts.pipeline.runner).__name__ == "FnApiRunner":
        # The local runner takes several milliseconds to open a key's state, and never lets go of it.
        parts = parts | f"{name}_one_key" >> beam.MapTuple(_under_one_key).with_output_types(tuple[str, Part])
    return parts | name >> beam.ParDo(_Gather(name, function, parts.pipeline, arguments)).with_output_types(gives)


def _under_one_key(key: str, part: Part) -> tuple[str, Part]:
    return "", Part(f"{part.whole} {key}", part.total, part.value)


class _Gather(StepFn):
    _PARTS = userstate.BagStateSpec("parts", RecordCoder(Part))
    _COUNTS = userstate.ReadModifyWriteStateSpec("counts", RecordCoder(dict))

    def __init__(self, name: str, function: Function, pipeline: beam.Pipeline, arguments: tuple[Any, ...]) -> None:
        super().__init__(name, function, pipeline)
        self._arguments = arguments

    def process(
        self,
        element: tuple[str, Any],
        parts: Any = beam.DoFn.StateParam(_PARTS),
        counts: Any = beam.DoFn.StateParam(_COUNTS),
    ) -> Any:
        part = element[1]
        arrived = dict(counts.read() or {})
        arrived[part.whole] = arrived.get(part.whole, 0) + 1
        if arrived[part.whole] < part.total:
            parts.add(part)
            counts.write(arrived)
            return
        held = [*parts.read(), part]
        parts.clear()
        for other in (other for other in held if other.whole != part.whole):
            parts.add(other)
        del arrived[part.whole]
        counts.clear()
        if arrived:
            counts.write(arrived)
        yield from self.call([one.value for one in held if one.whole == part.whole], *self._arguments)


register(Part)
