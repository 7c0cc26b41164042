"""The searches that are timed. In these logs, each finds the same records in lines as it does in fields."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Search:
    text: str
    is_regex: bool = False
    ignores_case: bool = False


SEARCHES = (
    # Rare: from one record to a few dozen.
    Search("ee7a804be017c9d7"),
    Search("148.91.68.203"),
    Search("/carts/8775"),
    Search("timed out after 44"),
    # Common: in 4%, 15%, 25% and 60% of the records.
    Search("web-07"),
    Search("POST"),
    Search("Firefox"),
    Search("/api/v1/"),
    # Common, and at no fixed place in a field, so that the index cannot count them without finding them.
    Search("605.1.15"),
    Search("12"),
    Search("webkit", ignores_case=True),
    # In any case: from one record to 25% of them.
    Search("EE7A804B", ignores_case=True),
    Search("/API/V2/Products/12", ignores_case=True),
    Search("CONNECTION RESET", ignores_case=True),
    Search("macintosh", ignores_case=True),
    # Expressions with some literal text.
    Search("timed out after [0-9]{4} ms", is_regex=True),
    Search("/(orders|users)/9[0-9]{3}7", is_regex=True),
    Search("T03:[0-2][0-9]:15", is_regex=True),
    # Expressions with none that is of use.
    Search("[0-9]{15}", is_regex=True),
    Search("[a-f]{10}", is_regex=True),
    Search(r"([0-9]{3}\.){3}[0-9]{3}", is_regex=True),
)
