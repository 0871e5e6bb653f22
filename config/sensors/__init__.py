"""`[sensors.<name>]`: what is measured, and which fields of a device carry it."""

from typing import Annotated

from pydantic import Field

from config.sensors.movement import DisplacementSensor, IpiSensor, MemsSensor
from config.sensors.power import PowerSensor
from config.sensors.tdr import TdrCableSensor, TdrProbeSensor
from config.sensors.water import MoistureSensor, RainSensor, TensiometerSensor

Sensor = Annotated[
    DisplacementSensor
    | IpiSensor
    | MemsSensor
    | MoistureSensor
    | PowerSensor
    | RainSensor
    | TdrCableSensor
    | TdrProbeSensor
    | TensiometerSensor,
    Field(discriminator="kind"),
]
