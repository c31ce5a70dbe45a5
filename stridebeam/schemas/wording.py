"""Phrases that messages share."""


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(words: list[str]) -> str:
    """Such as `steps, speed and sleep`."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
