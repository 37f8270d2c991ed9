"""A screen's findings as sentences, and its loci as a table."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from deepcoal.model.errors import count, some
from deepcoal.model.suspects import Locus, Suspect

_SHOWN = 3
_PLURALS = {
    "sample": "misplaced samples",
    "long branch": "long branches",
    "repeated locus": "repeated loci",
    "discordant locus": "discordant loci",
}


def sentences(suspects: Sequence[Suspect], checked: Collection[str] = ()) -> list[str]:
    """A short paragraph for each kind that was found, and a line for the `checked` kinds that were not."""
    paragraphs, clean = [], []
    for kind, words in zip(_PLURALS, (_samples, _long_branches, _repeated, _discordant)):
        if found := [one for one in suspects if one.kind == kind]:
            paragraphs.append(words(found))
        elif kind in checked:
            clean.append(_PLURALS[kind])
    if clean:
        listed = f"{', '.join(clean[:-1])} or {clean[-1]}" if len(clean) > 1 else clean[0]
        paragraphs.append(f"No {listed} were found.")
    return paragraphs


def _samples(found: list[Suspect]) -> str:
    lines = [f"{count(len(found), 'sample lies', 'samples lie')} with another species."]
    lines += [f"{one.name} {one.why}." for one in found[:_SHOWN]]
    if rest := found[_SHOWN:]:
        lines.append(f"Also: {some([one.name for one in rest])}.")
    lines.append("A wrong label, a hybrid or a species that is not one lineage looks like this.")
    return " ".join([*lines, "Correct the map, or use --exclude."])


def _long_branches(found: list[Suspect]) -> str:
    most = [f"{name} ({times})" for name, times in Counter(one.name for one in found).most_common()]
    return (
        f"In {count(len({one.locus for one in found}), 'locus', 'loci')}, {count(len(found), 'tip is', 'tips are')} on "
        f"a branch far too long for the species and the gene: {some(most, _SHOWN)}. A contaminant, a paralog or a bad "
        "alignment looks like this. --drop-long-branches prunes such tips."
    )


def _repeated(found: list[Suspect]) -> str:
    return (
        f"{count(len(found), 'locus repeats', 'loci repeat')} an earlier one: {found[0].name} {found[0].why}. "
        "Copies make support look firmer than it is. Was a file given twice?"
    )


def _discordant(found: list[Suspect]) -> str:
    return (
        f"{count(len(found), 'locus disagrees', 'loci disagree')} with the tree far more than others of the same size: "
        f"{some([one.name for one in found], _SHOWN)}. The worst {found[0].why}. Look for paralogs or mixed-up labels."
    )


def loci_table(loci: Iterable[Locus]) -> str:
    """As TSV. A figure that a locus does not have is NA."""
    lines = ["locus\tname\tspecies\tagreement\texpected\tz\tflags\n"]
    for one in loci:
        figures = ["NA" if value is None else f"{value:.3f}" for value in (one.agreement, one.expected, one.z)]
        cells = [str(one.number), " ".join(one.name.split()), str(one.species), *figures, ",".join(one.flags)]
        lines.append("\t".join(cells) + "\n")
    return "".join(lines)
