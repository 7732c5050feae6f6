"""The `gateways` and `crosslinks` blocks of a scenario."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from leobp.runtime import limits
from leobp.runtime.model import Count, Files, Model, Number
from leobp.world.tables.selection import Region, Where

Antennas = Annotated[Count, Field(le=limits.ANTENNAS)]
Mask = Annotated[Number, Field(ge=0, lt=90)]
Rate = Annotated[Number, Field(ge=0.001, le=1e9)]


class Site(Model):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    lat: Annotated[Number, Field(ge=-90, le=90)]
    lon: Annotated[Number, Field(ge=-180, le=360)]
    antennas: Antennas | None = None
    min_elevation_deg: Mask | None = None


class SiteColumns(Model):
    """Column names, or places counted from 1. One that is left out is recognised by name, and `null` turns that off."""

    name: str | None = "auto"
    lat: str = "auto"
    lon: str = "auto"
    height: str | None = "auto"
    antennas: str | None = "auto"
    min_elevation_deg: str | None = "auto"


class GatewaySettings(Model):
    file: Files | None = None
    sites: Annotated[tuple[Site, ...], Field(min_length=1, max_length=limits.GATEWAYS)] | None = None
    min_elevation_deg: Mask = 10
    antennas: Antennas = 8
    feeder_mbps: Rate = 10_000
    feeders: Annotated[Count, Field(le=100)] = 2

    # How the file is read, as for users.
    where: Where | None = None
    region: Region | None = None
    columns: SiteColumns = SiteColumns()
    height_unit: Literal["auto", "m", "km", "ft"] = "auto"
    decimal_mark: Literal["auto", "point", "comma"] = "auto"
    encoding: str | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.sites is None):
            raise ValueError("Give either file, or sites as in [{name: Azores, lat: 37.7, lon: -25.7}].")
        if self.sites and (self.where or self.region):
            raise ValueError("where and region choose among the rows of a file; with sites, list only those you want.")
        for name, count in Counter(site.name for site in self.sites or ()).items():
            if count > 1:
                raise ValueError(f"{count} sites are called {name!r}; give each its own name.")
        return self


class CrosslinkSettings(Model):
    mbps: Rate = 100_000
    terminals: Annotated[Count, Field(le=100)] = 4
    max_range_km: Annotated[Number, Field(gt=0, le=200_000)] = 5_000
    clearance_km: Annotated[Number, Field(ge=0, le=50_000)] = 80


BLOCKS = {"gateways": GatewaySettings, "crosslinks": CrosslinkSettings}
