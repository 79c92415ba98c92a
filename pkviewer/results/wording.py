"""Phrases that the terminal, the window and the figures share."""


def counted(number: int, noun: str) -> str:
    """1 pattern, 2 patterns, 3 passes."""
    return f"{number} {noun}" + ("" if number == 1 else "es" if noun.endswith("s") else "s")


def percent(share: float) -> str:
    """To the one or two digits that an estimate is good for."""
    return f"{float(f'{100 * share:.{1 if share < 0.1 else 2}g}'):g}%"
