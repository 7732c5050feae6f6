"""The `radio` block of a scenario. docs/radio.md describes each key."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, model_validator

from leobp.radio.modes import MOST_MODES, Mode, beyond_shannon
from leobp.radio.presets import PRESETS
from leobp.runtime.errors import SettingError, suggestion
from leobp.runtime.model import Count, Model, Number, Positive
from leobp.runtime.plugins import Plugin, SchedulerName

if TYPE_CHECKING:
    from leobp.radio.modcods import ModcodTable

LIGHT_M_GHZ = 0.299792458
NARROWEST_DEG = 0.05
ONE_LINK = "one link"  # as the context of a validation: nothing interferes, so the terminal needs no pattern
_SMALLEST_DISH = 1.21  # in wavelengths; the pattern for the smallest dishes holds from a gain of 9.3 dBi
_MOST_CARRIERS = 10_000
_MOST_CHANNELS = 256
_MOST_CARRIER_HOPS = 100_000
_MOST_CHANNEL_HOPS = 8_192

Modes = Annotated[
    Annotated[Literal["dvb-s2x", "dvb-s2", "shannon"], Tag("<one>")]
    | Annotated[tuple[Mode, ...], Field(min_length=1, max_length=MOST_MODES), Tag("<many>")],
    Discriminator(lambda value: "<many>" if isinstance(value, list | tuple) else "<one>"),
]


def colours_of(scheduler: str | Plugin) -> int:
    """Return the number of colours of a fixed reuse pattern, or 0 for another scheduler."""
    return int(scheduler[-1]) if isinstance(scheduler, str) and scheduler.startswith("reuse-") else 0


class Terminal(Model):
    g_over_t_db_k: Annotated[Number, Field(ge=-60, le=60)] = 15.9
    dish_m: Annotated[Positive, Field(le=100)] | None = 0.6
    noise_k: Annotated[Number, Field(ge=1, le=1e6)] = 242
    max_mbps: Annotated[Positive, Field(le=1e9)] | None = None


class Radio(Model):
    preset: str | None = None
    frequency_ghz: Annotated[Number, Field(ge=0.1, le=100)] = 20
    bandwidth_mhz: Annotated[Number, Field(ge=0.001, le=10_000)] = 250
    channels: Annotated[Count, Field(le=_MOST_CHANNELS)] = 8
    carriers: Annotated[Count, Field(le=_MOST_CARRIERS)] = 48
    hops: Annotated[Count, Field(le=1_024)] = 32
    eirp_density_dbw_mhz: Annotated[Number, Field(ge=-80, le=80)] = 10
    antenna: Literal["bessel", "s1528", "phased-array"] = "bessel"
    beamwidth_deg: Annotated[Number, Field(ge=NARROWEST_DEG, le=120)] | None = None
    antenna_gain_dbi: Annotated[Number, Field(ge=-10, le=90)] | None = None
    power_w: Annotated[Number, Field(ge=1e-6, le=1e12)] | None = None
    save_power: bool = False
    coordination: bool = True
    terminal: Terminal = Terminal()
    modcods: Modes = "dvb-s2x"
    roll_off: Annotated[Number, Field(ge=0, le=1)] = 0.2
    margin_db: Annotated[Number, Field(ge=0, le=50)] = 1
    losses_db: Annotated[Number, Field(ge=0, le=100)] = 0
    availability: Annotated[Number, Field(ge=0.95, le=0.99999)] | None = None
    reuse_deg: Annotated[Number, Field(ge=0, le=180)] | None = None
    scheduler: SchedulerName = "anneal"
    goal: Literal["traffic", "fair"] = "traffic"
    effort: Annotated[Positive, Field(le=10_000)] = 1

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, values: Any) -> Any:
        name = values.get("preset") if isinstance(values, Mapping) else None
        if name is None:
            return values
        if not isinstance(name, str) or name not in PRESETS:
            hint = suggestion(str(name), PRESETS) or f" Choose from {', '.join(PRESETS)}."
            raise SettingError("preset", f"There is no preset {name!r}.{hint}")

        preset = dict(PRESETS[name])
        if values.get("beamwidth_deg", preset["beamwidth_deg"]) != preset["beamwidth_deg"]:
            del preset["antenna_gain_dbi"]  # another beamwidth is another antenna
        terminal = values.get("terminal", {})
        if isinstance(terminal, Mapping):
            terminal = {**preset["terminal"], **terminal}
        return {**preset, **values, "terminal": terminal}

    @model_validator(mode="after")
    def _is_within_the_models(self, info: ValidationInfo) -> Self:
        if 0 < self.dish_wavelengths < _SMALLEST_DISH and info.context != ONE_LINK:
            raise SettingError(
                "terminal.dish_m",
                f"A dish of {self.terminal.dish_m:g} m is {self.dish_wavelengths:.2f} wavelengths wide at "
                f"{self.frequency_ghz:g} GHz, which is too small to form a beam. Give at least "
                f"{_SMALLEST_DISH * LIGHT_M_GHZ / self.frequency_ghz + 0.005:.2f} m, or null for a terminal "
                "without directivity.",
            )
        if self.availability and not 1 <= self.frequency_ghz <= 55:
            raise SettingError("availability", "ITU-R P.618 holds from 1 to 55 GHz. Give losses_db instead.")
        if self.bandwidth_mhz > 1e3 * self.frequency_ghz:
            raise SettingError("bandwidth_mhz", "This channel is wider than its frequency is high; give it in MHz.")
        for key, most in (("carriers", _MOST_CARRIER_HOPS), ("channels", _MOST_CHANNEL_HOPS)):
            product = getattr(self, key) * self.hops
            if product > most:
                raise SettingError(key, f"{key} times hops is {product:,}, over the limit of {most:,}; lower hops.")
        return self

    def check_modes(self) -> None:
        """No part of the validation, since a run folder with impossible modes must still open."""
        if isinstance(self.modcods, str):
            return
        for index, mode in enumerate(self.modcods):
            fault = beyond_shannon(mode)
            if fault:
                raise SettingError(f"radio.modcods.{index}", fault)

    def own_keys(self) -> dict[str, Any]:
        """Those that differ from what its preset gives, so that another preset can take that one's place."""
        mine = self.model_dump()
        of_preset = Radio(preset=self.preset).model_dump()
        # Without a gain of the user's own, it follows the beamwidth.
        of_preset["antenna_gain_dbi"] = Radio(preset=self.preset, beamwidth_deg=self.beamwidth_deg).antenna_gain_dbi

        own = {key: value for key, value in mine.items() if value != of_preset[key]}
        own["terminal"] = {key: value for key, value in mine["terminal"].items() if value != of_preset["terminal"][key]}
        return {"preset": self.preset} | own

    def for_beams(self, cone_angle_deg: float) -> "Radio":
        """With the keys filled in that default to the beams' angle."""
        beamwidth_deg = self.beamwidth_deg or cone_angle_deg
        reuse_deg = beamwidth_deg if self.reuse_deg is None else self.reuse_deg
        return self.model_copy(update={"beamwidth_deg": beamwidth_deg, "reuse_deg": reuse_deg})

    def scheduled_by(self, scheduler: str | Plugin | None) -> "Radio":
        """A fixed pattern keeps beams apart by its colours, so only twins on one axis conflict."""
        name = scheduler or self.scheduler
        reuse_deg = 1e-4 if colours_of(name) else self.reuse_deg
        return self.model_copy(update={"scheduler": name, "reuse_deg": reuse_deg})

    @property
    def most_carriers(self) -> int:
        """The most that the key allows with so many hops."""
        return min(_MOST_CARRIERS, _MOST_CARRIER_HOPS // self.hops)

    @property
    def most_channels(self) -> int:
        """The most that the key allows with so many hops."""
        return min(_MOST_CHANNELS, _MOST_CHANNEL_HOPS // self.hops)

    @property
    def width_deg(self) -> float:
        assert self.beamwidth_deg is not None
        return self.beamwidth_deg

    @property
    def gain_dbi(self) -> float:
        """On a beam's axis. Unless it is given, it is that of a usual antenna of this beamwidth."""
        if self.antenna_gain_dbi is not None:
            return self.antenna_gain_dbi
        return 10 * math.log10(31_000 / self.width_deg**2)

    @property
    def carrier_power_w(self) -> float:
        """The RF power that goes into the antenna for one lit carrier."""
        return self.bandwidth_mhz * 10 ** ((self.eirp_density_dbw_mhz - self.gain_dbi) / 10)

    @property
    def is_short_of_power(self) -> bool:
        """Whether `power_w` is too little for all carriers at full power."""
        return self.power_w is not None and self.power_w < self.carriers * self.carrier_power_w

    @property
    def dish_wavelengths(self) -> float:
        return (self.terminal.dish_m or 0) * self.frequency_ghz / LIGHT_M_GHZ

    @property
    def modcod_table(self) -> "ModcodTable":
        from leobp.radio.modcods import modcod_table  # a scenario is checked without NumPy

        return modcod_table(self.modcods)

    @property
    def symbols_mbaud(self) -> float:
        return self.bandwidth_mhz / (1 + self.roll_off)


BLOCKS = {"radio": Radio}
