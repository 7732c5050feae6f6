"""A change to a scenario, as the advice tries it and puts it into words."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from leobp.backhaul.settings import CrosslinkSettings
from leobp.backhaul.topology import Backhaul
from leobp.radio.physics import Physics
from leobp.radio.settings import Radio
from leobp.runtime.numbers import number_text
from leobp.world.world import World

LOW_MASK_DEG = 5  # the lowest elevation mask that is advised


@dataclass(frozen=True)
class Change:
    """New values for some keys, and the changes that no single key can express."""

    text: str  # an imperative, such as "set radio.carriers to 96"
    keys: Mapping[str, float | None] = field(default_factory=dict)  # by their dotted names
    replans: bool = False  # the beams are placed anew
    doubles_antennas: bool = False
    lowers_own_masks: bool = False  # of the gateways that have one
    adds_crosslinks: bool = False
    ignores_backhaul: bool = False

    @classmethod
    def setting(cls, key: str, value: float | None) -> "Change":
        text = f"remove {key}" if value is None else f"set {key} to {number_text(value)}"
        return cls(text, {key: value}, replans=key.startswith("beams."))

    def __and__(self, other: "Change") -> "Change":
        return Change(
            text=f"{self.text} and {other.text}",
            keys={**self.keys, **other.keys},
            replans=self.replans or other.replans,
            doubles_antennas=self.doubles_antennas or other.doubles_antennas,
            lowers_own_masks=self.lowers_own_masks or other.lowers_own_masks,
            adds_crosslinks=self.adds_crosslinks or other.adds_crosslinks,
            ignores_backhaul=self.ignores_backhaul or other.ignores_backhaul,
        )

    def of_block(self, block: str) -> dict[str, Any]:
        """Return the new values of one block's keys, by their names within it."""
        prefix = f"{block}."
        return {key.removeprefix(prefix): value for key, value in self.keys.items() if key.startswith(prefix)}

    @property
    def touches_the_users_links(self) -> bool:
        return self.replans or bool(self.of_block("radio"))


NO_CHANGE = Change("change nothing")


def _changed_radio(radio: Radio, change: Change) -> Radio:
    keys = radio.model_dump()
    for key, value in change.of_block("radio").items():
        block, _, name = key.rpartition(".")
        (keys[block] if block else keys)[name] = value
    return Radio.model_validate(keys)


def _changed_backhaul(backhaul: Backhaul, change: Change) -> Backhaul | None:
    if change.ignores_backhaul:
        return None
    of_gateways = change.of_block("gateways")
    of_crosslinks = change.of_block("crosslinks")
    if not (
        of_gateways or of_crosslinks or change.doubles_antennas or change.lowers_own_masks or change.adds_crosslinks
    ):
        return backhaul

    table = backhaul.table
    if change.doubles_antennas:
        table = table.assign(antennas=2 * table["antennas"])
    if change.lowers_own_masks:
        table = table.assign(min_elevation_deg=table["min_elevation_deg"].clip(upper=LOW_MASK_DEG))
    settings = backhaul.settings.model_validate(backhaul.settings.model_dump() | of_gateways)

    crosslinks = CrosslinkSettings() if change.adds_crosslinks else backhaul.crosslinks
    if crosslinks:
        crosslinks = CrosslinkSettings.model_validate(crosslinks.model_dump() | of_crosslinks)
    return Backhaul(backhaul.fleet, backhaul.shells, table, settings, crosslinks)


def changed_world(world: World, change: Change) -> World:
    """Return the world with a change made. It raises `ValueError` if that takes a key out of its range."""
    parts: dict[type, Any] = {}
    if radio := world.get(Radio):
        parts[Radio] = _changed_radio(radio, change)
        physics = world[Physics]
        if parts[Radio].availability != radio.availability:  # the physics has the weather built in
            parts[Physics] = type(physics)(parts[Radio], physics.size, len(world.users.ids), world.users.moving)
    if backhaul := world.get(Backhaul):
        parts[Backhaul] = _changed_backhaul(backhaul, change)
    return replace(world, beams=world.beams.model_copy(update=change.of_block("beams"))).with_parts(parts)
