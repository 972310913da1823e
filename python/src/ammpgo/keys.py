"""Ids of poses and landmarks. As in GTSAM, a key is a letter << 56 | an index."""

import operator
import re
import string
from typing import SupportsIndex

from .errors import BadInput

# A whole number, or text such as "a12".
Id = SupportsIndex | str

KEY_SHIFT = 56


def whole_number(name: str, value: SupportsIndex, bits: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        number = -1
    if isinstance(value, bool) or not 0 <= number < 1 << bits:
        raise BadInput(f"{name} must be a whole number from 0 to 2^{bits} - 1, not {value!r}")
    return number


def key(letter: str, index: SupportsIndex) -> int:
    """The id of pose `index` of the robot that owns `letter`."""
    if not isinstance(letter, str) or len(letter) != 1 or letter not in string.ascii_letters:
        raise BadInput(f"a key's letter must be one of a to z or A to Z, not {letter!r}")
    return ord(letter) << KEY_SHIFT | whole_number("a key's index", index, KEY_SHIFT)


def key_text(id: Id) -> str:
    """Such as "a12". An id without a letter is written as a number."""
    number = as_id(id)
    top, index = divmod(number, 1 << KEY_SHIFT)
    return f"{chr(top)}{index}" if chr(top) in string.ascii_letters else str(number)


def parse_key(text: str) -> int:
    """The inverse of `key_text`."""
    found = re.fullmatch(r"([a-zA-Z]?)([0-9]{1,20})", text)
    if not found:
        raise BadInput(f"{text!r} is not an id, which is a whole number or a key such as 'a12'")
    letter, index = found[1], int(found[2])
    return key(letter, index) if letter else whole_number("an id", index, 64)


def as_id(id: Id) -> int:
    return parse_key(id) if isinstance(id, str) else whole_number("an id", id, 64)
