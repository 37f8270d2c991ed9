"""A script's commands, checked and bound to their trees before any work starts."""

import math
import re
from dataclasses import dataclass, field, replace

from deepcoal.analysis.baselines.methods import baseline, most_frequent
from deepcoal.criteria.registry import criterion_for, network_criterion
from deepcoal.io.formats.newick import unquote
from deepcoal.io.phylogeny import Phylogeny, from_parsed
from deepcoal.model.clusters import names_of
from deepcoal.model.errors import InputError, some
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Options
from deepcoal.phylonet.commands import COMMANDS, command_named, is_command, refusal
from deepcoal.phylonet.genes import genes_of
from deepcoal.phylonet.script import Script, Word
from deepcoal.runtime.control import Control
from deepcoal.search.placing import placeable

FULL_LIKELIHOOD = "likelihood"
_WHOLE = {"n": 1, "x": 1, "pl": 1, "rs": -math.inf, "number": 0}  # with their least values
_WANTED = {"genes": "a list of gene trees", "species": "what to score", "number": "a number"}
_THEIR_FLAGS = {
    "--collapse": "-b",
    "--map": "-a",
    "--hybrids": "-h",
    "--start": "-s",
    "--space all": "-x",
    "--within": "-e",
    "--times": "Infer_ST_MDC_Time",
}


@dataclass
class Call:
    name: str
    echo: str
    flags: dict[str, Word] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    genes: GeneSet | None = None
    species: list[Phylogeny] = field(default_factory=list)  # to score, or to start from
    inner: "Call | None" = None
    output: str | None = None
    notices: list[Notice] = field(default_factory=list)

    @property
    def criterion(self) -> str:
        return "pseudolikelihood" if "pseudo" in self.flags else COMMANDS[self.name].criterion


def in_their_words(text: str) -> str:
    """A message with PhyloNet's flags in place of ours, except in the commands that it quotes."""
    return re.sub(
        rf"`[^`]*`|(?<![\w-])(?:{'|'.join(_THEIR_FLAGS)})(?![\w-])", lambda m: _THEIR_FLAGS.get(m[0], m[0]), text
    )


def bind(words: list[Word], script: Script, control: Control) -> Call:
    name = command_named(words[0].text)
    if name is None:
        raise words[0].error(refusal(words[0].text))
    call = Call(name, " ".join(" ".join(word.text.split()) for word in words))
    arguments = _arguments(call, words, script, control)
    for key, word in (*call.flags.items(), *arguments.items()):
        is_number = key in ("e", "t", "b", "p", *_WHOLE) and COMMANDS[name].takes_value(key) is not False
        if is_number or (key == "s" and name == "Infer_ST_Bootstrap"):
            call.numbers[key] = _number(word, key)
    if name == "Infer_ST_Bootstrap":
        _bind_bootstrap(call, words[0])
        return call
    if name == "Infer_ST_GLASS" and arguments["genes"].text.startswith("<"):
        raise arguments["genes"].error("distance matrices are read by `deepcoal baseline --method glass`.")
    call.genes, notices = genes_of(name, arguments["genes"], call.flags, call.numbers.get("b"), script)
    call.notices += notices
    if name.startswith(("Infer_ST_MDC", "InferNetwork")) and not call.flags.keys() & {"s", "h"}:
        call.genes = placeable(call.genes, Options(criterion=call.criterion, times=name.endswith("Time")))
        call.notices += call.genes.notices
        call.genes = replace(call.genes, notices=())
    for word in filter(None, (arguments.get("species"), call.flags.get("s"))):
        call.species += [from_parsed(script.tree(item, word)) for item in word.items()]
        if not call.species:
            raise word.error("this names no tree or network.")
    for phylogeny in call.species:
        phylogeny.fit(call.genes, [])
    _check_flags(call)
    _check_input(call, call.genes, control)
    if name.startswith("InferNetwork"):
        _check_search(call, call.genes, words[0])
    return call


def _arguments(call: Call, words: list[Word], script: Script, control: Control) -> dict[str, Word]:
    """Fill in the flags and the result file, and return the positional arguments."""
    syntax, rest, positional = COMMANDS[call.name], iter(words[1:]), list[Word]()
    for word in rest:
        flag = word.text[1:].lower()
        if call.name == "Infer_ST_Bootstrap" and word.text[0].isalpha():
            call.inner = bind([word, *rest], script, control)
        elif not word.text.startswith("-") or flag[:1].isdigit():
            positional.append(word)
        elif (takes_value := syntax.takes_value(flag)) is None:
            known = " ".join("-" + one.rstrip("=") for one in f"{syntax.flags} {syntax.ignored}".split())
            raise word.error(f"{call.name} has no flag {word.text[:40]}. It takes {known}.")
        elif (value := next(rest, None) if takes_value else word) is None:
            raise word.error(f"{word.text} needs a value.")
        elif syntax.is_ignored(flag):
            call.notices.append(Notice(f"{word.place}: {word.text} has no effect here.", "unused"))
        elif takes_value and flag in call.flags and call.flags[flag].text != value.text:
            raise word.error(f"{word.text} is given twice. Give it once.")
        else:
            call.flags[flag] = value
    files = positional[len(syntax.positional) :]
    if len(positional) < len(syntax.positional) or any(one.text[0] in "({<" or is_command(one.text) for one in files):
        wanted = " and ".join(map(_WANTED.__getitem__, syntax.positional))
        raise words[0].error(f'{call.name} takes {wanted}, then flags, then at most a result file. Is a ";" missing?')
    if len(files) > 1:
        fact = f"{some([one.text for one in files])} could each be the result file, so as in PhyloNet none is written."
        call.notices.append(Notice(f"{files[0].place}: {fact} Keep one.", "warning"))
    elif files and files[0] is not words[-1]:
        fact = f"{files[0].text[:40]} is no flag, and only the last word can be the result file, so it is passed over."
        call.notices.append(Notice(f"{files[0].place}: {fact}", "warning", 'Is a "-" missing?'))
    elif files:
        call.output = unquote(files[0].text)
    return dict(zip(syntax.positional, positional))


def _check_flags(call: Call) -> None:
    flags = call.flags
    if "m" in flags and flags["m"].text.lower() not in ("ac", "mul"):
        raise flags["m"].error(f"-m is ac or mul, which give the same answer, not {flags['m'].text[:40]!r}.")
    if "m" in flags and flags["m"].text.lower() == "mul":
        for flag in (flags[name] for name in ("o", "pseudo") if name in flags):
            call.notices.append(Notice(f"{flag.place}: PhyloNet ignores {flag.text} under -m mul. Here it applies."))
    if call.numbers.get("p", 0) >= 100:
        raise flags["p"].error("-p is the percentage that a cluster must exceed, below 100, such as 0 or 50.")
    if "fs" in flags and not call.species:
        call.notices.append(Notice(f"{flags['fs'].place}: -fs has no effect without -s.", "unused"))
    if "bl" in flags:
        raise flags["bl"].error(
            "-bl needs the genes' branch lengths in coalescent units and without error, which estimated genes do not "
            "have, so only PhyloNet runs it. Drop it, and the topologies are used."
        )


def _check_input(call: Call, genes: GeneSet, control: Control) -> None:
    """Meet now the errors that the command would meet when its turn came."""
    if call.name == "Infer_ST_MDC_Time":
        criterion_for(genes, Options(times=True), control)
    elif call.criterion == FULL_LIKELIHOOD:
        network_criterion(FULL_LIKELIHOOD)(genes, control)
    elif call.name == "Infer_ST_GLASS":
        baseline(genes, "glass")
    elif call.name == "Infer_ST_DV":
        if genes.alleles.max() > 1:
            place = genes.places[int(genes.alleles.max(axis=1).argmax())]
            raise InputError(f"{place}: Infer_ST_DV needs one allele of each species in a gene. Use Infer_ST_MC.")
        most_frequent(genes)
    elif call.name == "DeepCoalCount_tree":
        for phylogeny in call.species:
            if phylogeny.network.hybrids:
                raise InputError(f"{phylogeny.place}: this is a network. Use DeepCoalCount_network.")


def _check_search(call: Call, genes: GeneSet, word: Word) -> None:
    """As in PhyloNet, the number is raised to the hybrids that -h names and that the start has."""
    named = genes.cluster(call.flags["h"].items(), f"{call.flags['h'].place}: -h") if "h" in call.flags else 0
    least, why = named.bit_count(), "-h makes a hybrid of each species that it names"
    if len(call.species) > 1:
        raise call.flags["s"].error("-s takes one tree or network.")
    for start in call.species:
        if spare := sorted(set(start.species) - set(genes.species)):
            raise call.flags["s"].error(f"no gene holds {some(spare)}. Prune the start to the genes' species.")
        network = start.network
        if named and (others := [node for node in network.hybrids if network.clusters[node] & ~named]):
            below = some(names_of(network.clusters[others[0]] & ~named, genes.species))
            raise call.flags["s"].error(f"the start has a hybrid above {below}, which -h does not name.")
        if len(network.hybrids) > least:
            least, why = len(network.hybrids), "the start has that many"
    if least > call.numbers["number"]:
        call.numbers["number"] = least
        call.notices.append(Notice(f"{word.place}: as in PhyloNet, the reticulations are raised to {least}: {why}."))


def _bind_bootstrap(call: Call, word: Word) -> None:
    inner = call.inner
    if inner is None or not inner.name.startswith("Infer_ST") or inner.inner or not call.numbers["number"]:
        raise word.error(
            "Infer_ST_Bootstrap takes a number of replicates and then a species-tree command, such as "
            "Infer_ST_MDC (all)."
        )
    if call.numbers.get("s", 0) > 1:
        raise call.flags["s"].error("-s is a share of the replicates, between 0 and 1.")
    call.output, call.genes = call.output or inner.output, inner.genes
    call.notices += inner.notices


def _number(word: Word, key: str) -> float:
    least = _WHOLE.get(key, 0)
    try:
        value = int(word.text) if key in _WHOLE else float(word.text)
    except ValueError:
        value = math.nan
    if not least <= value < math.inf:
        kind = "whole number" if key in _WHOLE else "number"
        raise word.error(f"expected a {kind} of {max(least, 0)} or more, not {word.text[:40]!r}.")
    return value
