"""Units of rate."""

import re

from routing_envs.network.checks import check_number

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_RATE = re.compile(r"([kmgt]?)(bits?|bytes?|b)(?:/s|ps|/sec)", re.IGNORECASE)


def bits_per_second(unit: str | float) -> float:
    """The bit/s in one `unit`: a name such as "Mbit/s" or "kB/s", or that number itself."""
    if isinstance(unit, str):
        if named := _RATE.fullmatch(unit.replace(" ", "")):
            prefix, amount = named.groups()
            return _PREFIXES[prefix.lower()] * (8 if amount == "B" or amount.lower().startswith("byte") else 1)
        numerator, _, denominator = unit.partition("/")
        try:
            unit = float(numerator) / float(denominator or 1)
        except (ValueError, ZeroDivisionError):
            raise ValueError(
                f"unknown unit {unit!r}: give a rate such as 'kbit/s', 'Mbit/s' or 'MB/s', or the bit/s per number"
            ) from None
    check_number("unit", unit)
    return float(unit)
