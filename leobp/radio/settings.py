"""The `radio` block of a scenario, with its modes and presets. docs/radio.md describes each key."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

from pydantic import Discriminator, Field, Tag, ValidationInfo, model_validator

from leobp.runtime.errors import SettingError, suggestion
from leobp.runtime.model import Count, Model, Number, Positive
from leobp.runtime.plugins import Plugin, SchedulerName

if TYPE_CHECKING:
    from leobp.radio.modcods import ModcodTable

STANDARDS = {"dvb-s2x": ("S2", "S2X"), "dvb-s2": ("S2",), "shannon": ()}  # whose modes each family has
FAMILIES = tuple(STANDARDS)
MOST_MODES = 1_000
_ROUNDING_DB = 0.05  # of a table that gives tenths


class Mode(Model):
    name: Annotated[str, Field(max_length=60)] = ""
    bits_per_symbol: Annotated[Positive, Field(le=30)]
    esn0_db: Annotated[Number, Field(ge=-40, le=60)]


def beyond_shannon(mode: Mode) -> str | None:
    """Return a message if the mode claims more than Shannon's limit, and else None."""
    most_bits = math.log2(1 + 10 ** ((mode.esn0_db + _ROUNDING_DB) / 10))
    if mode.bits_per_symbol <= most_bits:
        return None
    return (
        f"{mode.bits_per_symbol:g} bit/symbol at {mode.esn0_db:g} dB is above Shannon's limit of {most_bits:.2f}. "
        "Check that the two are not exchanged, and that the bits are those after the code rate."
    )


# The presets are the satellites and terminals of 3GPP TR 38.821, Tables 6.1.1.1-1 to 6.1.1.1-3.
# The noise follows from the antenna's temperature and the noise figure, and G/T from that and the gain.
_VSAT = {"g_over_t_db_k": 15.86, "dish_m": 0.6, "noise_k": 242}
_HANDHELD = {"g_over_t_db_k": -31.62, "dish_m": None, "noise_k": 1_453}
_BANDS: dict[str, dict[str, Any]] = {
    "ka": {"frequency_ghz": 20, "bandwidth_mhz": 400, "terminal": _VSAT},
    "s": {"frequency_ghz": 2, "bandwidth_mhz": 30, "terminal": _HANDHELD},
}


class _Payload(NamedTuple):
    number: int  # of its set
    band: str
    eirp_density_dbw_mhz: float  # from 600 km
    beamwidth_deg: float
    antenna_gain_dbi: float


_PAYLOADS = (
    _Payload(1, "ka", 4, 1.7647, 38.5),
    _Payload(1, "s", 34, 4.4127, 30),
    _Payload(2, "ka", -4, 4.4127, 30.5),
    _Payload(2, "s", 28, 8.832, 24),
)
# What the standard's link budgets in S band take off the signal. No preset includes it, and P.618 has only the gas.
S_BAND_LOSSES_DB = {"shadowing": 3.0, "ionospheric scintillation": 2.2, "gas": 0.1}
_MORE_EIRP_DB = {600: 0, 1200: 6}  # by the altitude in kilometres

PRESETS: dict[str, dict[str, Any]] = {
    f"3gpp-set{payload.number}-leo{altitude_km}-{payload.band}": {
        **_BANDS[payload.band],
        "eirp_density_dbw_mhz": payload.eirp_density_dbw_mhz + more_db,
        "beamwidth_deg": payload.beamwidth_deg,
        "antenna_gain_dbi": payload.antenna_gain_dbi,
        "channels": 1,
    }
    for payload in _PAYLOADS
    for altitude_km, more_db in _MORE_EIRP_DB.items()
}


def preset_altitude_km(name: str) -> int:
    """Return the orbit that a preset's EIRP is meant for."""
    return next(altitude_km for altitude_km in _MORE_EIRP_DB if f"-leo{altitude_km}-" in name)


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
        """Refuse modes beyond Shannon's limit.

        Validation does not, since a run folder with such modes must still open.
        """
        if isinstance(self.modcods, str):
            return
        for index, mode in enumerate(self.modcods):
            fault = beyond_shannon(mode)
            if fault:
                raise SettingError(f"radio.modcods.{index}", fault)

    def own_keys(self) -> dict[str, Any]:
        """Return the keys that differ from the preset's, so that another preset can replace it."""
        mine = self.model_dump()
        of_preset = Radio(preset=self.preset).model_dump()
        # Without a gain of the user's own, it follows the beamwidth.
        of_preset["antenna_gain_dbi"] = Radio(preset=self.preset, beamwidth_deg=self.beamwidth_deg).antenna_gain_dbi

        own = {key: value for key, value in mine.items() if value != of_preset[key]}
        own["terminal"] = {key: value for key, value in mine["terminal"].items() if value != of_preset["terminal"][key]}
        return {"preset": self.preset} | own

    def for_beams(self, cone_angle_deg: float) -> "Radio":
        """Return a copy with the keys filled in that default to the beams' angle."""
        beamwidth_deg = self.beamwidth_deg or cone_angle_deg
        reuse_deg = beamwidth_deg if self.reuse_deg is None else self.reuse_deg
        return self.model_copy(update={"beamwidth_deg": beamwidth_deg, "reuse_deg": reuse_deg})

    def scheduled_by(self, scheduler: str | Plugin | None) -> "Radio":
        """Return a copy with this scheduler.

        A fixed pattern keeps beams apart by its colours, so under it only twins on one axis conflict.
        """
        name = scheduler or self.scheduler
        reuse_deg = 1e-4 if colours_of(name) else self.reuse_deg
        return self.model_copy(update={"scheduler": name, "reuse_deg": reuse_deg})

    @property
    def most_carriers(self) -> int:
        """Return the largest `carriers` that is allowed with so many hops."""
        return min(_MOST_CARRIERS, _MOST_CARRIER_HOPS // self.hops)

    @property
    def most_channels(self) -> int:
        """Return the largest `channels` that is allowed with so many hops."""
        return min(_MOST_CHANNELS, _MOST_CHANNEL_HOPS // self.hops)

    @property
    def width_deg(self) -> float:
        assert self.beamwidth_deg is not None
        return self.beamwidth_deg

    @property
    def gain_dbi(self) -> float:
        """Return the gain on a beam's axis. Unless it is given, it is 10 log(31,000 / beamwidth²), with degrees."""
        if self.antenna_gain_dbi is not None:
            return self.antenna_gain_dbi
        return 10 * math.log10(31_000 / self.width_deg**2)

    @property
    def carrier_power_w(self) -> float:
        """Return the RF power that goes into the antenna for one lit carrier."""
        return self.bandwidth_mhz * 10 ** ((self.eirp_density_dbw_mhz - self.gain_dbi) / 10)

    @property
    def is_short_of_power(self) -> bool:
        """Return whether `power_w` is too little for all carriers at full power."""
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
