"""The step "record": judged slots become rows of the tables."""

import pyarrow as pa

from leobp.common.arrays import Ints
from leobp.results.accounting import Columns
from leobp.results.journal import Record
from leobp.results.tables import PARQUET_TABLES, RADIO_COLUMNS, csv_rows
from leobp.simulation.judge import Judged
from leobp.simulation.log import Log
from leobp.world.world import World


class Recorder:
    def __init__(self, world: World, log: Log) -> None:
        self._log = log
        self._users, self._satellites = (pa.array(part.ids, pa.string()) for part in (world.users, world.fleet))

    def _text(self, slot: int, judged: Judged) -> dict[str, str]:
        account, plans = judged.account, judged.plans
        keys = {"solver": judged.solver, "slot": slot, "time": self._log.slot_time(slot)}
        sums = {"lower_bound": sum(plans["lower_bound"]), "solve_s": round(float(sum(plans["solve_s"])), 6)}
        keys |= dict.fromkeys(RADIO_COLUMNS)
        if reception := judged.reception:
            sums |= reception.total | {"delivered_bound_mbps": round(float(plans["delivered_bound_mbps"].sum()), 3)}
            plans = plans | reception.slots
        return {
            "slots": csv_rows("slots", keys | account.slots | plans, len(plans["satellite"])),
            "totals": csv_rows("totals", keys | account.total | sums, int(account.service.in_view.any())),
        }

    def _tables(self, slot: int, judged: Judged) -> dict[str, pa.Table]:
        def table(name: str, satellite: Ints, columns: Columns) -> pa.Table:
            count = len(satellite)
            keys = [pa.repeat(judged.solver, count), self._satellites.take(satellite), pa.repeat(slot, count)]
            return pa.table([*keys, *columns.values()], schema=PARQUET_TABLES[name])

        judgement = judged.account.judgement
        beams, rows = judgement.beams, judgement.beams.rows
        listed = {"user": self._users.take(rows.user), "beam": pa.array(rows.beam, mask=rows.beam < 0)}
        tables = {
            "assignments": table("assignments", rows.satellite, listed | {"served": judgement.served}),
            "beams": table("beams", beams.satellites[beams.host], judged.account.beams),
        }
        if heard := judged.reception:
            (beam, hop, channel), linked = heard.schedule, heard.rows[heard.order]
            carriers = {"beam": beams.number[beam], "hop": hop, "channel": channel}
            tables["schedule"] = table("schedule", beams.satellites[beams.host][beam], carriers)
            links = {name: pa.array(column, from_pandas=True) for name, column in heard.link_columns.items()}
            tables["links"] = table(
                "links", rows.satellite[linked], {"user": self._users.take(rows.user[linked])} | links
            )
        return tables

    def record(self, slot: int, solvers: list[Judged]) -> Record:
        for judged in solvers:
            for time_us, event, satellite, detail in judged.events:
                self._log.event(time_us, event, satellite, judged.solver, detail)
        texts, tables = [self._text(slot, each) for each in solvers], [self._tables(slot, each) for each in solvers]
        text = {name: "".join(each[name] for each in texts) for name in texts[0]}
        text["events"], decisions = self._log.drain()
        return Record(slot, text, {name: pa.concat_tables([t[name] for t in tables]) for name in tables[0]}, decisions)

    def closing(self) -> Record:
        events, decisions = self._log.drain()
        return Record(None, {"events": events}, {}, decisions)
