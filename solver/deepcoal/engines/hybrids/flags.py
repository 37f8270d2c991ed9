"""The flags that are for trees alone. An error names only the one given, since commands have different ones."""

from deepcoal.model.errors import InputError
from deepcoal.model.options import Options


def refuse_flags_for_trees(options: Options) -> None:
    is_given = {
        "--budget": bool(options.hypotheses.budget),
        "--tradeoff": options.listing.tradeoff is not None,
        "--near": options.hypotheses.near is not None,
        "--within": options.listing.within is not None,
        "--times": options.times,
    }
    if given := [flag for flag in is_given if is_given[flag]]:
        raise InputError(f"The network search takes no {given[0]}, which is for trees. Drop it.")


def refuse_other_models(options: Options) -> None:
    """Under a criterion that is solved exactly."""
    is_given = {
        "--space genes": options.space == "genes",
        "--formulation": bool(options.ilp.formulation),
        "--objective": options.ilp.objective != "cost",
    }
    if given := [flag for flag in is_given if is_given[flag]]:
        raise InputError(f"{given[0]} is for trees. Networks have one model: drop the flag.")
