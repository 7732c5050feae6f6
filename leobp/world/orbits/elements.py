"""One set of SGP4 mean elements, whatever file it came from."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from sgp4.api import WGS72, Satrec

from leobp.runtime.times import iso
from leobp.world.geometry.earth import ROTATION_RAD_S_ROUNDED_UP

_SGP4_EPOCH = datetime(1949, 12, 31, tzinfo=UTC)
_RAD_PER_MINUTE = 2 * math.pi / 1440  # in one revolution per day
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"
COPY = "USER_DEFINED_LEOBP_COPY"
MU_KM3_S2 = 398_600.8  # of WGS72, which SGP4 uses

# The numbers that SGP4 needs, by their OMM keywords, with their ranges.
NUMBERS = {
    "MEAN_MOTION": ("revolutions_per_day", 0.01, 20.0),
    "ECCENTRICITY": ("eccentricity", 0.0, 0.9999999),
    "INCLINATION": ("inclination_deg", 0.0, 180.0),
    "RA_OF_ASC_NODE": ("node_deg", -360.0, 360.0),
    "ARG_OF_PERICENTER": ("perigee_deg", -360.0, 360.0),
    "MEAN_ANOMALY": ("anomaly_deg", -360.0, 360.0),
    "BSTAR": ("bstar", -1e3, 1e3),
}


@dataclass(frozen=True)
class Elements:
    number: int
    name: str
    epoch: datetime
    revolutions_per_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_deg: float
    anomaly_deg: float
    bstar: float
    copy: int = 0  # tells apart satellites that share the number

    def __post_init__(self) -> None:
        for keyword, (field, low, high) in NUMBERS.items():
            if not low <= getattr(self, field) <= high:
                raise ValueError(f"{keyword} is {getattr(self, field)}, outside {low:g} to {high:g}")

    @property
    def id(self) -> str:
        return f"{self.number}-{self.copy + 1}" if self.copy else str(self.number)

    @property
    def apogee_km(self) -> float:
        """Return the greatest distance from the Earth's centre, by Kepler's third law."""
        rate = self.revolutions_per_day * 2 * math.pi / 86_400
        return math.cbrt(MU_KM3_S2 / rate**2) * (1 + self.eccentricity)

    @property
    def top_speed_km_s(self) -> float:
        """Return an upper bound on the speed against the ground.

        It is the speed at perigee, plus the Earth's turn, plus room for perturbations.
        """
        perigee_km = self.apogee_km * (1 - self.eccentricity) / (1 + self.eccentricity)
        fastest = math.sqrt(MU_KM3_S2 * (1 + self.eccentricity) / max(perigee_km, 6_300))
        return 1.02 * fastest + ROTATION_RAD_S_ROUNDED_UP * self.apogee_km

    def model(self) -> Any:
        """Return an `sgp4.api.Satrec`. It gets no number, since it refuses those of nine digits."""
        record = Satrec()
        record.sgp4init(
            WGS72,
            "i",  # the improved mode
            0,
            (self.epoch - _SGP4_EPOCH) / timedelta(days=1),
            self.bstar,
            0.0,  # SGP4 does not use the derivatives of the mean motion
            0.0,
            self.eccentricity,
            math.radians(self.perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.anomaly_deg),
            self.revolutions_per_day * _RAD_PER_MINUTE,
            math.radians(self.node_deg),
        )
        return record

    def as_omm(self) -> dict[str, object]:
        numbers = {keyword: getattr(self, field) for keyword, (field, _, _) in NUMBERS.items()}
        head = {"NORAD_CAT_ID": self.number, "OBJECT_NAME": self.name, "EPOCH": iso(self.epoch)}
        return head | numbers | ({COPY: self.copy} if self.copy else {})


@dataclass(frozen=True)
class Damaged:
    """A set that cannot be read, with what is left of its identity."""

    name: str
    numbers: tuple[int, ...]
    message: str

    @property
    def label(self) -> str:
        number = self.numbers[0] if self.numbers else "no number"
        return f"{self.name} ({number})" if self.name else str(number)


def catalogue_number(text: str) -> int | None:
    """Return the number that digits or an Alpha-5 code such as T0006 stand for."""
    text = text.strip().upper()
    if re.fullmatch(r"[0-9]{1,9}", text):
        return int(text)
    if re.fullmatch(rf"[{_ALPHA_5}][0-9]{{4}}", text):
        return (_ALPHA_5.index(text[0]) + 10) * 10_000 + int(text[1:])
    return None
