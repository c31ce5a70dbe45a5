"""Blocks of samples as a stream, and the public stages on it."""

from itertools import groupby

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream

import stridebeam as sb
from stridebeam.readers.packets import decode_packet
from stridebeam.schemas.samples import US
from tests.live import messages_of


def blocks_of_study(study, block_s=10):
    """In the order of their times."""
    return sorted((decode_packet(message).block for message in messages_of(study, block_s)), key=start_s)


def start_s(block):
    return int(block.samples.time_us[0]) // US


def stream_of(*events):
    """Each event is a list of blocks that arrive together, or the Unix time to which the watermark moves."""
    stream = TestStream(coder=beam.coders.registry.get_coder(sb.SampleBlock))
    for event in events:
        if isinstance(event, list):
            stream.add_elements([beam.window.TimestampedValue(block, start_s(block)) for block in event])
        else:
            stream.advance_watermark_to(event)
    return stream.advance_watermark_to_infinity().with_output_types(sb.SampleBlock)


def in_time(blocks):
    """The events of blocks that come in order, with the watermark just behind them."""
    return [event for at_s, together in groupby(blocks, start_s) for event in (at_s - 1, list(together))]


def streaming_pipeline(runner="BundleBasedDirectRunner", *options):
    return beam.Pipeline(runner, PipelineOptions(["--streaming", *options]))
