"""Wording that messages share."""


def counted(count: int, thing: str) -> str:
    """For example "1 scan" or "2 scans"."""
    return f"{count} {thing}{'s' * int(count != 1)}"
