"""The blocks of a scenario that every feature reads. docs/scenario.md describes each key."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from leobp.runtime import limits
from leobp.runtime.model import Count, Instant, Model, Number, Positive, Rule


class Time(Model):
    start: Instant | None = None
    duration_s: Annotated[Positive, Field(ge=0.001, le=limits.DURATION_S)] | None = None
    slot_s: Annotated[Number, Field(ge=0.01, le=86_400)] = 10

    @model_validator(mode="after")
    def _is_not_endless(self) -> Self:
        if (slots := math.ceil((self.duration_s or 0) / self.slot_s)) > limits.SLOTS:
            raise ValueError(
                f"This makes {slots:,} slots, over the limit of {limits.SLOTS:,}; "
                "shorten duration_s or lengthen slot_s."
            )
        return self


class BeamSettings(Model):
    cone_angle_deg: Annotated[Number, Field(ge=0.001, le=120)] = 4.6
    capacity: Count = 20
    capacity_mbps: Annotated[Positive, Field(le=1e12)] | None = None
    max_beams: Count | None = None
    min_elevation_deg: Annotated[Number, Field(ge=0, lt=90)] = 25
    gso_avoidance_deg: Annotated[Number, Field(ge=0, le=45)] = 0
    rule: Rule = "pairwise"


class PlanTiming(Model):
    """The keys of `planning` that say when plans are made, and how long they last."""

    hold: bool = False
    stable: bool = False
    moves_per_beam: Annotated[Number, Field(ge=0, le=1e6)] = 20
    replan: Literal["every-slot", "on-change"] = "every-slot"
    min_saving: Annotated[Number, Field(gt=0, le=1)] = 0.05
    latency_s: Annotated[Number, Field(ge=0, le=3_600)] = 0
    planners: Annotated[Count, Field(le=1_000)] = 1
    handovers_per_beam: Annotated[Number, Field(ge=0.001, le=1e6)] = 10

    @property
    def plans_arrive_late(self) -> bool:
        """Return whether a plan may be replaced within a slot."""
        return self.latency_s > 0 and not self.hold
