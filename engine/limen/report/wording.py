"""Numbers as a report's sentences give them."""


def percent(share: float) -> str:
    return f"{100 * share:g} %"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
