"""The kinds of value that an option takes. `parse` raises ValueError for a value outside the domain."""

import math
from typing import NamedTuple


class Real(NamedTuple):
    """A number in a closed range."""

    least: float = -math.inf
    most: float = math.inf

    def parse(self, text: str) -> float:
        value = float(text)
        if not self.least <= value <= self.most:
            raise ValueError(text)
        return value

    def __str__(self) -> str:
        if self.most < math.inf:
            return f"a number from {self.least:g} to {self.most:g}"
        return f"a number, at least {self.least:g}" if self.least > -math.inf else "a number"


class Count(NamedTuple):
    """An integer in a closed range. It may be written as 1e6."""

    least: int = 0
    most: int = 2**63 - 1

    def parse(self, text: str) -> int:
        value = int(text) if text.isdecimal() else Real(self.least, self.most).parse(text)
        if value != int(value) or not self.least <= value <= self.most:
            raise ValueError(text)
        return int(value)

    def __str__(self) -> str:
        return (
            f"an integer from {self.least} to {self.most}"
            if self.most < 2**31
            else f"an integer, at least {self.least}"
        )


class Limit(NamedTuple):
    """A value of another domain, or -1 for no limit."""

    domain: Real | Count

    def parse(self, text: str) -> float:
        return self.domain.most if float(text) == -1 else self.domain.parse(text)

    def __str__(self) -> str:
        return f"{self.domain}, or -1 for no limit"


class Flag:
    """0 or 1, or a word for either."""

    def parse(self, text: str) -> bool:
        return ("0", "1", "false", "true", "no", "yes", "off", "on").index(text.lower()) % 2 == 1

    def __str__(self) -> str:
        return "0 or 1"


class Effort(Flag):
    """A flag for which other solvers have degrees, with -1 for an automatic one."""

    def parse(self, text: str) -> bool:
        return text in ("-1", "2", "3") or super().parse(text)


class LevelFlag(Flag):
    """A flag for which the original RAPOSa has levels. Any value that does not switch it off switches it on."""

    def parse(self, text: str) -> bool:
        return text.lower() not in ("0", "false", "no", "off")


class OneOf:
    """One of some names, in any case."""

    def __init__(self, *names: str) -> None:
        self.names = names

    def parse(self, text: str) -> str:
        return self.names[[name.lower() for name in self.names].index(text.lower())]

    def __str__(self) -> str:
        return "one of " + ", ".join(self.names)


class Text(NamedTuple):
    """Any text. The noun describes it in messages."""

    noun: str

    def parse(self, text: str) -> str:
        return text

    def __str__(self) -> str:
        return self.noun


Domain = Real | Count | Limit | Flag | OneOf | Text
