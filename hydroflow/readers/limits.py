"""The most that an input may hold. Each limit is checked before the memory is spent."""

from hydroflow.errors import InputError

MAX_BYTES = 500_000_000  # of one file, after decompression
MAX_ROWS = 20_000_000
MAX_CELLS = 100_000_000
MAX_SHEET_CELLS = 20_000_000  # from A1 to the last row and column of a worksheet that are used
MAX_SITES = 5000
MAX_COLUMNS = 4 * MAX_SITES
MAX_RECORD_YEARS = 3000


def refuse_above(limit: int, count: float, what: str, remedy: str = "Keep only the sites and years you need.") -> None:
    if count > limit:
        raise InputError(f"it holds more than the limit of {limit:,} {what}. {remedy}")
