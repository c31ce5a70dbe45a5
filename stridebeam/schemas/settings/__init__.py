"""`study.toml`: one module for each section."""

from pydantic import field_validator

from stridebeam.schemas.section import Section
from stridebeam.schemas.settings.activity import ActivitySettings
from stridebeam.schemas.settings.gait import GaitSettings
from stridebeam.schemas.settings.input import InputSettings, checked_zone
from stridebeam.schemas.settings.outcomes import OutcomesSettings
from stridebeam.schemas.settings.population import PopulationSettings
from stridebeam.schemas.settings.sensors import SensorsSettings
from stridebeam.schemas.settings.stream import StreamSettings
from stridebeam.schemas.settings.symbols import SymbolsSettings
from stridebeam.schemas.settings.trial import TrialSettings
from stridebeam.systems.arm.schemas import ArmSettings
from stridebeam.systems.fitness.schemas import FitnessSettings
from stridebeam.systems.home.schemas import HomeSettings
from stridebeam.systems.indoor.schemas import IndoorSettings
from stridebeam.systems.track.schemas import TrackSettings

__all__ = ["Settings"]


class Settings(Section):
    """A study's settings. Every key is optional."""

    name: str = ""
    """The trial's name, shown on reports."""
    timezone: str = "UTC"
    """The time zone of subjects who have none in `subjects.csv`, such as `Europe/Amsterdam`."""
    input: InputSettings = InputSettings()
    sensors: SensorsSettings = SensorsSettings()
    symbols: SymbolsSettings = SymbolsSettings()
    gait: GaitSettings = GaitSettings()
    activity: ActivitySettings = ActivitySettings()
    outcomes: OutcomesSettings = OutcomesSettings()
    trial: TrialSettings = TrialSettings()
    stream: StreamSettings = StreamSettings()
    population: PopulationSettings = PopulationSettings()
    arm: ArmSettings = ArmSettings()
    track: TrackSettings = TrackSettings()
    indoor: IndoorSettings = IndoorSettings()
    home: HomeSettings = HomeSettings()
    fitness: FitnessSettings = FitnessSettings()

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return checked_zone(name)
