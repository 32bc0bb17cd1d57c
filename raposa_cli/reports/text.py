"""Words and users' text in our output."""

MAX_ITEMS = 30  # of a list in the message


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def printable(text: str) -> str:
    """Spell out control characters, so that a name can neither break a line nor steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def sentence(line: str) -> str:
    """End a line of the message with punctuation, because JuMP joins the lines with nothing between them."""
    return printable(line if line.endswith((".", ",", ";", ":")) else f"{line}.")


def itemized(items: list[str]) -> list[str]:
    shown = items if len(items) <= MAX_ITEMS else [*items[:MAX_ITEMS], f"and {len(items) - MAX_ITEMS} more"]
    return [f"  {item}{',' if k < len(shown) else '.'}" for k, item in enumerate(shown, 1)]
