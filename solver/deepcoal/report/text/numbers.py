"""Numbers as a journal prints them. The JSON has every digit."""

from deepcoal.criteria.registry import traits
from deepcoal.model.scores import two_places


def printed(value: float | None) -> str:
    """`782,974,986`, `12.35`, `0.00412`."""
    if value is None:
        return ""
    if abs(value) >= 1000 or value == round(value):
        return f"{round(value):,}"
    return f"{round(value, 2):g}" if abs(value) >= 1 else f"{value:.3g}"


def score(value: float | None, criterion: str) -> str:
    """A fitted score keeps two places, since its differences are read."""
    return two_places(value, grouped=True) if value is not None and traits(criterion).is_fitted else printed(value)


def score_words(value: float, criterion: str) -> str:
    kind = traits(criterion)
    if kind.is_fitted:
        return kind.score_words(value, grouped=True)
    return f"{printed(value)} {kind.noun[value != 1] or f'({criterion})'}"


def p_value(value: float | None) -> str:
    return "" if value is None else "<0.001" if value < 0.001 else f"{value:.2g}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.1f}" if 0 < share < 0.0995 else f"{100 * share:.0f}"


def interval(shares: tuple[float, float] | None) -> str:
    return "–".join(map(percent, shares or ()))
