"""The journals of earlier formats."""

from collections.abc import Iterator, Sequence
from typing import Any

from leobp.results.journal import MARK, StoredRecord, parts_at

_TABLES_OF_FORMAT_1 = ("assignments", "beams")


class EarlierRecord(StoredRecord):
    """A body of format 1 has no mark, and always three parts. Its plans call `greedy_beams` their `yardstick`."""

    def _split(self, body: bytes) -> list[memoryview]:
        return super()._split(body) if body.startswith(MARK) else parts_at(body, 0, 3)

    def _table_names(self) -> Sequence[str]:
        return super()._table_names() if "tables" in self._contents else _TABLES_OF_FORMAT_1

    def decisions(self) -> Iterator[Any]:
        for decision in super().decisions():
            plans = [plan for _, plan in decision["plans"]] if decision else []
            for plan in plans:
                if "yardstick" in plan:
                    plan["greedy_beams"] = plan.pop("yardstick")
            yield decision
