"""Which species each gene-tree label belongs to: map files in their three forms, and patterns."""

import re
from collections.abc import Collection, Mapping

from deepcoal.io.files.text import Document
from deepcoal.io.formats.newick import QUOTED, unquote
from deepcoal.io.formats.nexus import is_nexus
from deepcoal.io.formats.sheets import Line, Pair, Sheet, cells, is_missing
from deepcoal.model.errors import FEW, InputError, count, first_causes, some, with_near_matches
from deepcoal.model.notices import Notice

_FORMS = 'Write "Species:label1,label2", "Species 2 label1 label2", or two columns.'


def read_map(
    document: Document, labels: Collection[str], notices: list[Notice], excluded: Collection[str] = ()
) -> dict[str, str]:
    """Label to species. The gene trees' `labels` settle which form it has, and which column is which."""
    if is_nexus(document.text):
        return _of_script(document)
    name, sheet = document.name, Sheet(document, labels)
    numbered = enumerate(document.text.split("\n"), 1)
    lines = [(number, line.strip(" ")) for number, line in numbered if line.strip().strip(',;\t" ')]
    lines = [(number, line) for number, line in lines if not sheet.is_comment(line)]
    if not lines:
        raise InputError(f"{name}:1: the map is empty. {_FORMS}")

    def hits(reading: tuple[list[Pair], list[Line]]) -> tuple[int, int]:
        return len({label for label, _, _ in reading[0] if label in labels}), -len(reading[1])

    pairs, unread = max(_lists(lines), _counted(lines, name), sheet.as_lists(), key=hits)
    if sheet.hits > hits((pairs, unread))[0] or not pairs:
        pairs, unread = sheet.as_columns(notices)
        pairs = _with_species(pairs, labels, excluded, name)
    elif doubtful := sorted({species for _, species, _ in pairs if is_missing(species)} - {*labels, *excluded}):
        notices.append(Notice(f"{name}: {some(doubtful)} is read as the name of a species.", "warning"))
    if not pairs:
        raise InputError(f"{name}:{lines[0][0]}: this is no species map. {_FORMS}")
    for number, line in unread:
        if number > pairs[0][2] and any(word in labels for word in re.split(r"[\s,;:|]+", line)):
            raise InputError(f"{name}:{number}: cannot read {line[:60]!r} like the other lines. {_FORMS}")
    if skipped := [str(number) for number, _ in unread]:
        what = (
            f"line {skipped[0]} maps nothing and was"
            if len(skipped) == 1
            else f"lines {some(skipped)} map nothing and were"
        )
        notices.append(Notice(f"{name}: {what} skipped."))
    return _without_clashes(pairs, name)


def _of_script(document: Document) -> dict[str, str]:
    """The map that the commands of a PhyloNet script give with `-a`."""
    text = re.sub(r"\[[^\[\]]*\]", lambda comment: re.sub(r"[^\n]", " ", comment[0]), document.text)
    found = {"".join(one[1].split()): one for one in re.finditer(r"(?i)(?<!\S)-(?:a|tm)\s*(<[^<>]*>)", text)}
    if not found:
        raise document.error(0, f"this NEXUS file has no command with a map, as -a <A:a1,a2; B:b1>. {_FORMS}")
    first, *others = (read_lists(one[1], document.place(one.start())) for one in found.values())
    for other, written in zip(others, list(found.values())[1:]):
        if any(first.setdefault(label, species) != species for label, species in other.items()):
            raise document.error(
                written.start(), "this -a contradicts an earlier one. Copy one into a file of its own."
            )
    return first


def _with_species(pairs: list[Pair], labels: Collection[str], excluded: Collection[str], name: str) -> list[Pair]:
    """The rows that name a species. One that does not is an error if its label is in use."""
    kept = [pair for pair in pairs if not is_missing(pair[1]) or pair[1] == pair[0] or pair[1] in excluded]
    settled = {*excluded, *(label for label, _, _ in kept)}
    if blank := [pair for pair in pairs if pair[0] in labels and pair[0] not in settled]:
        *others, last = list(dict.fromkeys(label for label, _, _ in blank))
        who = f"{some(others)} and {last} have" if others else f"{last} has"
        written = list(dict.fromkeys(text for _, text, _ in blank))
        real = f' If {written[0]} is a real name, write the map as lists: "{written[0]}:{blank[0][0]}".'
        raise InputError(
            f"{name}:{blank[0][2]}: {who} no species ({some(text or 'an empty cell' for text in written)}). "
            f"Fill that in, or drop {'them' if others else 'it'} with --exclude.{real * written[0].isalpha()}"
        )
    return kept


def read_lists(text: str, place: str) -> dict[str, str]:
    """Label to species, from PhyloNet's `<A:a1,a2; B:b1>`."""
    pairs, unread = _lists([(0, " ".join(text.split()))])
    if unread or not pairs:
        raise InputError(f"{place}: cannot read the taxon map. Write it as <A:a1,a2; B:b1>.")
    return _without_clashes(pairs, place)


def _without_clashes(pairs: list[Pair], name: str) -> dict[str, str]:

    def place(number: int) -> str:
        return f"{name}:{number}" if number else name

    species_of: dict[str, str] = {}
    clashes = [
        f"{place(number)}: {label} is in both {species_of[label]} and {species}. Keep one."
        for label, species, number in pairs
        if species_of.setdefault(label, species) != species
    ]
    if clashes:
        raise InputError(first_causes(clashes))
    return species_of


def apply_map(
    species_of: Mapping[str, str], labels: list[str], name: str, notices: list[Notice], has_trees: bool = True
) -> list[str]:
    """Each label's species. Every label must be in the map."""
    data, part = ("the gene trees", "gene") if has_trees else ("the sequences", "sequence")
    present = set(labels)
    unused = [label for label in species_of if label not in present]
    if missing := [label for label in labels if label not in species_of]:
        listed = "".join(f"\n  {some([entry])}" for entry in with_near_matches(missing[:FEW], unused))
        more = f"\n  and {len(missing) - FEW:,} more" if len(missing) > FEW else ""
        spare = f"\nIn the map but in no {part}: {some(unused)}." if unused else ""
        verb = "is" if len(missing) == 1 else "are"
        raise InputError(
            f"{name}: {count(len(missing), 'label')} of {data} {verb} not in the map:{listed}{more}{spare}"
            "\nAdd them to the map, or drop them with --exclude."
        )
    species = [species_of[label] for label in labels]
    if absent := sorted(set(species_of.values()) - set(species)):
        notices.append(
            Notice(f"{name}: {some(absent)} {'is' if len(absent) == 1 else 'are'} in no {part}, and left out.")
        )
    return species


def apply_pattern(pattern: str, labels: list[str]) -> list[str]:
    """Each label's species: what the pattern's first group matches, or the whole match."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise InputError(f"--species-pattern: {pattern!r} is no regular expression: {error}.") from None
    group = "species" if "species" in compiled.groupindex else min(compiled.groups, 1)
    species = [(match[group] or "") if (match := compiled.search(label)) else "" for label in labels]
    if missed := [label for label, name in zip(labels, species) if not name]:
        raise InputError(
            f"--species-pattern: {pattern!r} finds no species in {some(missed)}. "
            "Its first group should match the species, as '^([^@]+)' does in Homo_sapiens@12."
        )
    return species


def _lists(lines: list[Line]) -> tuple[list[Pair], list[Line]]:
    """`A:a1,a2`, a line each or parted by semicolons, in PhyloNet's angle brackets or not; or GeneRax's `A:a1;a2`."""
    pairs: list[Pair] = []
    unread = []
    species = ""
    for number, line in lines:
        entries = [entry for entry in re.findall(rf"(?:{QUOTED}|[^;])+", line.strip().strip("<>")) if entry.strip()]
        for entry in entries:
            if named := re.match(rf"\s*({QUOTED}|[^:]+?)\s*:(.*)", entry):
                species = unquote(named[1])
            elif not species:
                unread.append((number, line))
                break
            pairs.extend((label, species, number) for label in cells(named[2] if named else entry, ","))
        if entries and not entries[-1].rstrip().endswith((",", ":")):
            species = ""  # only a trailing comma carries a list on to the next line
    return pairs, unread


def _counted(lines: list[Line], name: str) -> tuple[list[Pair], list[Line]]:
    """`A 2 a1 a2`."""
    rows = [(number, line, cells(line, r"\s")) for number, line in lines]
    fitting = [(number, row) for number, _, row in rows if len(row) > 2 and re.fullmatch(r"[0-9]{1,9}", row[1])]
    wrong = [(number, row) for number, row in fitting if int(row[1]) != len(row) - 2]
    if wrong and len(wrong) < len(fitting) and not any(set(line) & set(",;") for _, line in lines):
        number, row = wrong[0]
        raise InputError(f"{name}:{number}: {row[0]} is said to have {row[1]} labels, but {len(row) - 2} follow.")
    read = {number for number, row in fitting if int(row[1]) == len(row) - 2}
    pairs = [(label, row[0], number) for number, row in fitting if number in read for label in row[2:]]
    return pairs, [(number, line) for number, line in lines if number not in read]
