"""Settings under `[symbols]`."""

from typing import Literal

from pydantic import Field

from stridebeam.schemas.section import Section

SymbolMethod = Literal["segments", "sax", "persist", "aca", "quantiles", "spr"]
SymbolSensor = Literal["accelerometer", "gyroscope"]
MAX_ALPHABET = 16


def alphabet_name(method: str, sensor: SymbolSensor) -> str:
    """The name of an alphabet in a model and in the table `symbols`, such as `sax` or `sax_gyroscope`."""
    return method if sensor == "accelerometer" else f"{method}_{sensor}"


class SymbolsSettings(Section):
    """Symbolisation and symbolic gait quality."""

    method: SymbolMethod = Field(default="sax")
    """How movement becomes letters. Symmetry and normality are comparable only within one method and model."""
    sensor: SymbolSensor = Field(default="accelerometer")
    """Whether the letters describe the size of the acceleration or of the rate of turn. With `gyroscope`, a device
    that has none gives no symbols, symmetry or normality."""
    alphabet_size: int = Field(default=10, ge=3, le=MAX_ALPHABET)
    """Letters in the alphabets that `stridebeam train --kind symbols` fits. The shipped alphabets have 10."""

    @property
    def alphabet(self) -> str:
        return alphabet_name(self.method, self.sensor)
