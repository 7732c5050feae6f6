"""Numbers as text for people."""

from collections.abc import Sequence

_MOST_DIGITS = 15


def number_text(value: float) -> str:
    """Write a setting in full, so that it can be typed in again: 1000003, and not 1e+06."""
    return f"{value:.{_MOST_DIGITS}g}"


def rate_text(mbps: float, digits: int = 3) -> str:
    """Write a rate in Mbit/s or Gbit/s, with so many significant digits."""
    rounded_mbps = float(f"{mbps:.{digits}g}")
    if rounded_mbps >= 1e3:
        return f"{rounded_mbps / 1e3:,.{_MOST_DIGITS}g} Gbit/s"
    return f"{rounded_mbps:.{_MOST_DIGITS}g} Mbit/s"


def distinct_rates(rates_mbps: Sequence[float]) -> list[str]:
    """Write rates with enough digits that those which differ also read differently."""
    digits = 3
    while len({rate_text(mbps, digits) for mbps in rates_mbps}) < len(set(rates_mbps)) and digits < 7:
        digits += 1
    return [rate_text(mbps, digits) for mbps in rates_mbps]


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 beam" or "1,200 beams"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
