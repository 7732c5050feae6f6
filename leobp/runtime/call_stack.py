"""Room for deep calls.

CPython keeps its frames in chunks of 16 kB, and gives a chunk back to the system as soon as it is empty. A loop that
calls a function just at the end of a chunk thus maps and unmaps memory at each call. Deep imports and Numba's compiler
do that tens of thousands of times. A frame that is too large for a chunk gets a larger one, and the rest of that
serves the calls below it.

On compiling the greedy solver with an empty cache, this saves 22,000 of 56,000 page faults, and 9 to 18 % of about 6 s
of CPU time. On the imports of a run it saves only 3 %.
"""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

# Words of 8 bytes. Chunks double in size, so this takes just over half of one, and leaves 500 kB.
_LARGE_FRAME = 66_000


def with_room_for_calls(work: Callable[[], T]) -> T:
    """Call `work` from a frame so large that the calls below it need no new chunk."""
    return work()


with_room_for_calls.__code__ = with_room_for_calls.__code__.replace(co_stacksize=_LARGE_FRAME)
