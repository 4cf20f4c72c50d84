"""Wording that messages share."""


def counted(count: int, thing: str) -> str:
    """For example "1 scan" or "2 scans"."""
    return f"{count} {thing}{'s' * int(count != 1)}"


def rounded(value: float) -> str:
    """To one figure, or two that begin with a 1: no more is known."""
    digits = 1 + f"{value:e}".startswith("1")
    return f"{float(f'{value:.{digits}g}'):.10f}".rstrip("0").rstrip(".")
