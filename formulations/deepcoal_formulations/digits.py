"""Numbers into model files and out again, with every digit."""

import math
from fractions import Fraction

Number = float | Fraction
"""An int or a Fraction wherever it must be exact. Infinite bounds are floats."""

_LONGEST = 400  # characters


def parse(word: str) -> Number:
    """A decimal, exactly. What is too large for any solver reads as infinite, and what is no number is a ValueError."""
    if not math.isfinite(rough := float(word)):
        return rough
    if len(word) > _LONGEST or not rough:  # 1e-999999999 would fill the memory
        return exact(rough)
    return int(word) if word.lstrip("+-").isdecimal() else exact(Fraction(word))


def exact(value: Number) -> int | Fraction:
    """A finite number as an int if it is whole. A float stands for the shortest decimal that gives it."""
    if isinstance(value, int):
        return value
    ratio = value if isinstance(value, Fraction) else Fraction(repr(float(value)))
    return ratio.numerator if ratio.denominator == 1 else ratio


def magnitude(value: Number) -> Number:
    """`abs`, which a type checker cannot follow through a union."""
    return -value if value < 0 else value


def number(value: Number) -> str:
    """All the digits of a number that has a last one."""
    if isinstance(value, Fraction):
        places = next((at for at in range(1, 30) if not 10**at % value.denominator), 0)
        if places and value.denominator > 1:
            whole, rest = divmod(int(abs(value) * 10**places), 10**places)
            sign = "-" if value < 0 else ""
            return f"{sign}{whole}.{rest:0{places}}"
    return str(int(value)) if math.isfinite(value) and value == int(value) else repr(float(value))
