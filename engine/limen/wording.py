"""Numbers as the sentences of messages and reports give them."""

from typing import SupportsInt


def percent(share: float) -> str:
    return f"{100 * share:g} %"


def counted(number: SupportsInt, one: str, several: str | None = None) -> str:
    """`several` is for words that take more than an s, as in counted(n, "row has", "rows have")."""
    return f"1 {one}" if int(number) == 1 else f"{int(number):,} {several or one + 's'}"
