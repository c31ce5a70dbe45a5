"""An activity model: its classes, and the fitted methods for each kind of sensor."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self
from weakref import finalize

import numpy as np

from stridebeam.methods.activity.classifiers import NaiveBayes
from stridebeam.methods.activity.epochs import EPOCH_SAMPLES
from stridebeam.methods.activity.features import epoch_features
from stridebeam.methods.activity.hierarchy import Hierarchy
from stridebeam.methods.activity.hybrid import Hybrid
from stridebeam.methods.activity.network import Network
from stridebeam.methods.saved import parsing
from stridebeam.schemas.models import Model
from stridebeam.schemas.results import GAIT_ACTIVITIES

KIND = "activity"
# Every model has these, for stillness and for movement that is none of its classes.
FALLBACK_CLASSES = ("stationary", "other")


@dataclass(frozen=True, eq=False)
class Methods:
    """The three methods, fitted to one kind of sensor. `hybrid` is None if that sensor saw no walking."""

    network: Network
    hierarchy: Hierarchy
    hybrid: Hybrid | None


@dataclass(frozen=True, eq=False)
class ActivityModel:
    """What an `activity` model's payload means.

    Attributes:
        classes: the activities' names.
        gait: for the classes that have strides, which of GAIT_ACTIVITIES they count as; the commonest first.
        sensors: the methods, by kind of sensor.
        placements: the kind of sensor at each placement that the model serves.
        postures: by placement, the direction of gravity in each class in which that sensor is still.
    """

    classes: tuple[str, ...]
    gait: Mapping[str, str]
    sensors: Mapping[str, Methods]
    placements: Mapping[str, str]
    postures: Mapping[str, NaiveBayes] = field(default_factory=dict)

    @property
    def walking_class(self) -> str | None:
        """What the hybrid method calls the walking that it finds."""
        return next((name for name, kind in self.gait.items() if kind == "walking"), None)

    def to_model(self, sources: tuple[str, ...]) -> Model:
        sensors = {
            name: {
                "network": methods.network.to_json(),
                "hierarchy": methods.hierarchy.to_json(),
                "hybrid": methods.hybrid and methods.hybrid.to_json(),
            }
            for name, methods in self.sensors.items()
        }
        payload = {
            "classes": list(self.classes),
            "gait": [list(pair) for pair in self.gait.items()],
            "placements": dict(self.placements),
            "postures": {placement: bayes.to_json() for placement, bayes in self.postures.items()},
            "sensors": sensors,
        }
        return Model(KIND, payload, sources)

    @classmethod
    def from_payload(cls, payload: Mapping[str, Any]) -> Self:
        classes = tuple(payload["classes"])
        sensors = {
            name: Methods(
                Network.from_json(data["network"], len(classes)),
                Hierarchy.from_json(data["hierarchy"]),
                None if data["hybrid"] is None else Hybrid.from_json(data["hybrid"]),
            )
            for name, data in payload["sensors"].items()
        }
        postures = {placement: NaiveBayes.from_json(data) for placement, data in payload["postures"].items()}
        return cls(classes, dict(payload["gait"]), sensors, dict(payload["placements"]), postures)

    def verify(self) -> None:
        """Raise a ValueError or an IndexError unless the parts fit each other."""
        count = len(self.classes)
        if len(set(self.classes)) != count or not all(isinstance(name, str) and name for name in self.classes):
            raise ValueError("its classes are not distinct names")
        if not {*FALLBACK_CLASSES, *self.gait} <= set(self.classes) or not {*self.gait.values()} <= {*GAIT_ACTIVITIES}:
            raise ValueError("it refers to a class that it lacks")
        if not set(self.placements.values()) <= set(self.sensors):
            raise ValueError("it refers to a sensor that it lacks")
        if any(bayes.mean.shape != (count, 3) for bayes in self.postures.values()):
            raise ValueError("its postures do not fit its classes")
        features = epoch_features(np.ones((EPOCH_SAMPLES, 3), np.float32))
        for methods in self.sensors.values():
            if methods.hierarchy.classes != count or not methods.hierarchy.probabilities(features).any():
                raise ValueError("its hierarchy does not fit its classes")
            if methods.hybrid and not (methods.hybrid.is_whole() and self.walking_class):
                raise ValueError("its walking detector is incomplete")


_parsed: dict[int, ActivityModel] = {}


def parse_model(model: Model) -> ActivityModel:
    """The model in usable form, parsed once for as long as it lives. A malformed one raises an InputError."""
    if id(model) not in _parsed:
        with parsing(model):
            parsed = ActivityModel.from_payload(model.payload)
            parsed.verify()
        _parsed[id(model)] = parsed
        finalize(model, _parsed.pop, id(model), None)
    return _parsed[id(model)]
