"""Delivering a `Result`: the answer on standard output, and a summary on standard error."""

from dataclasses import replace

from deepcoal import api
from deepcoal.api import InputError
from deepcoal.cli.session import Session

LABELLING = ("label", "lengths", "nexus")
OF_QUARTETS = ("posterior", "coalescent", "quartets", "gcf", "scf", "polytomy")
PER_SITE = "substitutions"


def check_labels(session: Session, criterion: str | None, absent: tuple[str, ...] = ()) -> bool:
    """Refuse, before the work, a way of writing the tree that cannot be had. True if it needs margins."""
    flags = session.flags
    if not any(map(flags.get, LABELLING)):
        return False
    if "criterion" not in session.given and (flags.get("weighting") or flags.get("paralogs")):
        criterion = None  # the API settles it
    api.check_figures(flags["label"], flags["lengths"], criterion, absent)
    is_list = flags.get("within") is not None or (flags.get("top") or 1) > 1 or flags.get("tradeoff")
    if flags["json"] and flags["lengths"] == PER_SITE and not flags["label"] and not flags["nexus"]:
        return False  # the JSON has these lengths only on request
    if flags["json"] or is_list:
        raise InputError(
            "--label, --lengths and --nexus write one tree, so they do not go with --json, --top, --within "
            "or --tradeoff."
        )
    return "margin" in (flags["label"], flags["lengths"])


def writes_support(session: Session) -> bool:
    """Whether the tree will carry quartet figures, which must then rest on every gene."""
    return bool(session.flags["nexus"]) or any(session.flags[flag] in OF_QUARTETS for flag in ("label", "lengths"))


def lengths_wanted(session: Session) -> dict[str, str]:
    """The keyword for the lengths that are estimated only on request."""
    return {"lengths": PER_SITE} if PER_SITE in (session.flags["label"], session.flags["lengths"]) else {}


def deliver(session: Session, result: "api.Result", text: str | None = None) -> None:
    """Write the result in the form that the flags ask for: failing any, `text`, or else its trees."""
    flags, result = session.flags, replace(result, notices=session.usable(result.notices))
    if flags["json"]:
        text = api.result_json(result)
    elif any(map(flags.get, LABELLING)):
        text = api.annotate(result, label=flags["label"], lengths=flags["lengths"], nexus=flags["nexus"])
    session.write(text or "".join(f"{solution.newick}\n" for solution in result.solutions))
    session.notify(result.notices)
    if not flags["quiet"]:
        session.say(api.summary(result))
    if picture := flags.get("draw"):
        shown = api.drawable(result, flags.get("label"))
        session.notify(api.draw(result, picture, label=shown).notices)
        session.say(f"Wrote {picture}")
