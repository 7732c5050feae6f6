"""The keys of a scenario. docs/scenario.md describes each."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    PlainValidator,
    PrivateAttr,
    Tag,
    create_model,
    field_serializer,
    model_validator,
)

from leobp.backhaul.settings import CrosslinkSettings, GatewaySettings
from leobp.features import optional_blocks
from leobp.placement.solvers.interface import Anneal, Function, Solver, validate_solver
from leobp.radio.settings import NARROWEST_DEG, Radio, colours_of
from leobp.runtime import limits
from leobp.runtime.errors import InputError, NoServiceError, SettingError
from leobp.runtime.model import Files, Model, Number, Positive, Whole
from leobp.runtime.plugins import AS_ITS_NAME, Plugin, name_or_function
from leobp.scenario.document import Origin
from leobp.world.orbits.settings import Altitude, Walker
from leobp.world.settings import BeamSettings, PlanTiming, Time
from leobp.world.users.settings import UserSettings

_ASSOCIATIONS = ("auto", "traffic", "sticky", "highest", "joint", "fewest-beams", "balanced")
Metric = Annotated[Plugin, name_or_function("metric", ()), AS_ITS_NAME]


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


class Fixed(Model):
    lat_deg: Annotated[Number, Field(ge=-90, le=90)]
    lon_deg: Annotated[Number, Field(ge=-180, le=360)]
    alt_km: Altitude


def _one_or_many(value: Any) -> str:
    return "<many>" if isinstance(value, list | tuple) else "<one>"


Shells = Annotated[
    Annotated[Walker, Tag("<one>")] | Annotated[tuple[Walker, ...], Field(min_length=1), Tag("<many>")],
    Discriminator(_one_or_many),
]


class Satellites(Model):
    file: Files | None = None
    select: Annotated[Annotated[tuple[str, ...], Field(min_length=1)] | None, BeforeValidator(_listed)] = None
    fixed: Fixed | None = None
    walker: Shells | None = None
    max_age_days: Positive = 30

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if sum(source is not None for source in (self.file, self.fixed, self.walker)) != 1:
            raise ValueError("Give exactly one of file, fixed and walker.")
        if self.select and self.fixed:
            raise ValueError("select chooses from a file or a walker shell; remove it.")
        if sum(shell.satellites for shell in self.shells) > limits.SATELLITES:
            raise ValueError(f"These shells have more than the limit of {limits.SATELLITES:,} satellites.")
        return self

    @property
    def shells(self) -> tuple[Walker, ...]:
        return (self.walker,) if isinstance(self.walker, Walker) else self.walker or ()


class Planning(PlanTiming):
    association: Annotated[str | Plugin, name_or_function("association", _ASSOCIATIONS), AS_ITS_NAME] = "auto"


# Every feature's block is a key of the scenario. Those that its own checks read are listed below.
_FURTHER_BLOCKS: dict[str, Any] = {
    name: (block | None, None)
    for name, block in optional_blocks().items()
    if block not in (Radio, GatewaySettings, CrosslinkSettings)
}
if TYPE_CHECKING:
    _WithFurtherBlocks = Model
else:
    _WithFurtherBlocks = create_model("_WithFurtherBlocks", __base__=Model, **_FURTHER_BLOCKS)


class Scenario(_WithFurtherBlocks):
    """A validated scenario, with absolute paths. `load_scenario` makes one."""

    name: Annotated[str, Field(min_length=1, max_length=200)] = "scenario"
    satellites: Satellites
    users: UserSettings
    time: Time = Time()
    beams: BeamSettings = BeamSettings()
    planning: Planning = Planning()
    radio: Radio | None = None
    gateways: GatewaySettings | None = None
    crosslinks: CrosslinkSettings | None = None
    solvers: Annotated[
        tuple[Annotated[Solver, PlainValidator(validate_solver)], ...],
        BeforeValidator(_listed),
        Field(min_length=1, max_length=20),
    ] = (Anneal(),)
    metrics: Annotated[tuple[Metric, ...], BeforeValidator(lambda given: _listed(given) or ())] = ()
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_serializer("solvers")
    def _with_settings(self, solvers: tuple[Solver, ...], info: Any) -> list[dict[str, Any]]:
        return [solver.model_dump(mode=info.mode) for solver in solvers]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for index, solver in enumerate(self.solvers):
            self._check_solver(solver, index)
            self._check_scheduler(solver, f"solvers.{index}.scheduler" if solver.scheduler else "radio.scheduler")

        if self.crosslinks and not self.gateways:
            raise SettingError("crosslinks", "Crosslinks carry traffic from gateways; add the block 'gateways'.")
        if self.radio:
            self.radio.check_modes()
            if (self.radio.beamwidth_deg or self.beams.cone_angle_deg) < NARROWEST_DEG:
                raise SettingError("radio", f"The antenna models hold from {NARROWEST_DEG}°; set radio.beamwidth_deg.")
        return self

    def _check_solver(self, solver: Solver, index: int) -> None:
        key = f"solvers.{index}"
        if solver.title in (earlier.title for earlier in self.solvers[:index]):
            raise SettingError(
                key,
                f"Two solvers are called {solver.title!r}; give one a label, as in "
                f"{{name: {solver.name}, label: second}}.",
            )
        try:
            solver.check_rule(self.beams.rule)
        except InputError as error:
            raise SettingError(key, str(error)) from None

        plans_must_last = self.planning.hold or self.planning.latency_s or self.planning.replan == "on-change"
        if solver.on_grid and plans_must_last:
            raise SettingError(
                key,
                "Solver 'grid' has beams that sweep the ground with the satellite, so it cannot hold a plan. "
                "Leave out planning.hold, latency_s and replan, or run it in a scenario of its own.",
            )

    def _check_scheduler(self, solver: Solver, key: str) -> None:
        if self.radio is None:
            if solver.scheduler:
                raise SettingError(key, "A scheduler needs a radio. Add 'radio: {}' for the default one.")
            return

        name = solver.scheduler or self.radio.scheduler
        colours = colours_of(name)
        if colours and not solver.on_grid:
            raise SettingError(
                key,
                f"{name} colours a lattice, which solver {solver.title!r} does not have. Give it to 'grid' alone, "
                f"as in {{name: grid, scheduler: {name}}}.",
            )
        if colours > self.radio.channels:
            raise SettingError(
                key, f"{name} needs {colours} channels, but radio.channels is {self.radio.channels}; raise it."
            )

    @property
    def policy(self) -> str | Plugin:
        """The association that `planning.association` stands for."""
        if self.planning.association != "auto":
            return self.planning.association
        return "traffic" if self.radio else "sticky"

    @property
    def plugins(self) -> dict[str, Plugin]:
        """The user's own functions, by the dotted keys that hold them."""
        values: dict[str, object] = {"planning.association": self.planning.association}
        values["radio.scheduler"] = self.radio and self.radio.scheduler
        for index, solver in enumerate(self.solvers):
            values[f"solvers.{index}.name"] = solver.plugin if isinstance(solver, Function) else None
            values[f"solvers.{index}.scheduler"] = solver.scheduler
        values |= {f"metrics.{index}": metric for index, metric in enumerate(self.metrics)}
        return {key: value for key, value in values.items() if isinstance(value, Plugin)}

    @contextmanager
    def blaming(self, key: str | None = None) -> Iterator[None]:
        """Put the scenario's file and line in front of an input error raised inside."""
        try:
            yield
        except InputError as error:
            blamed = error.key if isinstance(error, SettingError) else key
            if blamed is None:
                raise
            kind = NoServiceError if isinstance(error, NoServiceError) else InputError
            raise kind(f"{self._origin.place(blamed)}: {error}") from None
