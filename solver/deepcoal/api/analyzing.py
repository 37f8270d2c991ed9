"""From a user's data to a paper's results. It has no method of its own: each step is one of the other functions."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Unpack

from deepcoal.analysis.choices import choose
from deepcoal.analysis.screen import words
from deepcoal.analysis.screen.suspects import Screening, screen
from deepcoal.api import keywords as groups
from deepcoal.api.call import READING, Call, public
from deepcoal.api.figures import draw
from deepcoal.api.folder import Folder
from deepcoal.api.geneflow import Mapped, mapped
from deepcoal.api.inference import network, read_genes, solve
from deepcoal.api.monitor import Monitor
from deepcoal.api.printouts import as_json
from deepcoal.api.records import Analysis
from deepcoal.api.text import annotate, result_json
from deepcoal.io.formats.write import tsv
from deepcoal.io.genes import reading
from deepcoal.model.errors import DeepcoalError, DisagreementError, InputError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source
from deepcoal.model.result import Result
from deepcoal.report.text import account
from deepcoal.report.text.flow import METHODS
from deepcoal.report.text.methods import study_methods
from deepcoal.report.text.tables import branches_table
from deepcoal.sources.registry import kind_of, source_of

_ALWAYS_SEARCHED = 50  # species; with more, no network is sought if the map shows no gene flow
_NETWORK = "network -k auto --criterion quarnets"
_MOST_CELLS = 30  # in the report's table


@public
def analyze(
    data: Source | Sequence[Source], folder: Source, *, force: bool = False, **keywords: Unpack[groups.Analyze]
) -> Analysis:
    """Do what an expert would with these data: the species tree, gene flow, the network, a screen and a report.

    Args:
        data: Files or folders of gene trees, gene families or alignments; or a VCF, or a concordance table.
        folder: Where the results go. It must be new or empty.
        force: Replace the results in a folder that has files.
        map, species_pattern, rooted, outgroup, collapse, collapse_length, support_field, samples, burnin, taxa,
            exclude, drop_long_branches, partitions, alignment: How to read the data, as in `read_genes`. The map of
            gene flow needs an `outgroup`.
        weighting, support_scale, paralogs: As in `read_genes`. By default they are chosen for you.
        seed, time_limit, jobs, monitor: As in `solve`. The steps share the time.

    Returns:
        What `analyze --json` writes: the choices, the account, the steps that were skipped, and the files.

    Raises:
        InputError: The data cannot be read, or the folder cannot be used. Nothing is written then.
        NoTreeError: The time ran out before there was a tree.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     deepcoal.analyze("data/five.tre", folder)["files"][:2]
        ['report.html', 'tree.json']
    """
    call = Call(keywords)
    paths = [data] if isinstance(data, str | os.PathLike) else list(data)
    for path in paths:
        if not isinstance(path, str | os.PathLike) or not (os.path.isfile(path) or os.path.isdir(path)):
            raise InputError(
                f"{str(path)[:60]}: no such file or folder. `analyze` takes no pipe or text, since its commands must "
                "find the data again."
            )
    if isinstance(keywords.get("map"), Mapping):
        raise InputError("`analyze` takes the map as a file, since its commands must find it again.")
    return _Study(call, paths, Folder(folder, paths, keywords, force)).run()


class _Study:
    def __init__(self, call: Call, paths: list[Source], folder: Folder) -> None:
        self._call, self._paths, self._folder = call, paths, folder
        given = {
            name: call.arguments.get(name) for name in call.given(*READING, "weighting", "support_scale", "paralogs")
        }
        self._reading = {name: value for name, value in given.items() if name in READING}
        self._seed: dict[str, Any] = {"seed": call.options.running.seed} if call.given("seed") else {}
        call.control.progress("reading the data")
        first = reading.read_genes(paths, call.reading(), call.control, as_families=True)
        self._choices, self._kind = choose(first, given), kind_of(first.record)
        # Data that are no gene trees are read once, since no choice changes them.
        self._read: dict[str, GeneSet] = {repr(self._reading): first} if first.data else {}
        self._given = given
        self._skipped: list[Notice] = []
        self._has_outgroup = bool(first.outgroup)
        self._mapped: Mapped | None = None
        self._network: Result | None = None
        self._screening: Screening | None = None

    def run(self) -> Analysis:
        self._tree = self._find_tree()
        self._call.has_input()
        self._try("The tree's figure", lambda: self._draw("tree"))
        self._try("The screen of the data", self._screen)
        self._try("The map of gene flow", self._map)
        self._try("The network", self._find_network)
        if self._mapped and self._network and self._network.reticulations:
            self._try("The network's place on the map", self._map)
        return self._finish()

    def _try(self, what: str, step: Callable[[], None]) -> None:
        """A step that cannot be done, or is stopped, loses no earlier one."""
        try:
            if self._call.monitor.stopped or self._call.control.stopped:
                raise DeepcoalError("the run was stopped. Allow more time.")
            step()
        except MemoryError:
            self._skipped.append(Notice(f"{what} was skipped: memory ran out.", "skipped", "Use fewer species."))
        except DisagreementError as error:
            self._skipped.append(Notice(f"{what} failed. {error}", "warning"))
        except DeepcoalError as error:
            reason = str(error)
            self._skipped.append(
                Notice(
                    f"{what} was skipped: {reason[0].lower() if reason[1].islower() else reason[0]}{reason[1:]}",
                    "skipped",
                )
            )

    def _limits(self, share: float) -> dict[str, Any]:
        """A step's share of the time that is left."""
        left = self._call.control.remaining
        limit = None if math.isinf(left) else max(share * left, 1e-3)
        return {"time_limit": limit, "jobs": self._call.options.running.jobs, "monitor": self._call.monitor}

    def _keywords(self, chosen: Mapping[str, Any]) -> dict[str, Any]:
        """For a step that gives no site concordance."""
        keywords = {**self._reading, **self._choices.counting, **chosen}
        keywords.pop("alignment", None)
        return keywords

    def _genes(self, keywords: Mapping[str, Any]) -> GeneSet:
        own = {name: value for name, value in keywords.items() if name != "lengths"}
        if repr(own) not in self._read:
            limits = self._limits(1)
            self._read[repr(own)] = read_genes(
                self._paths, **own, time_limit=limits["time_limit"], monitor=limits["monitor"]
            )
        return self._read[repr(own)]

    def _with_command(self, command: str, step: Callable[[], Any]) -> Any:
        """Each result records the single command that gives it."""
        monitor: Monitor = self._call.monitor
        own, monitor.command = monitor.command, command
        try:
            return step()
        finally:
            monitor.command = own

    def _find_tree(self) -> Result:
        keywords = {**self._reading, **self._choices.counting, **self._choices.tree}
        lengths: dict[str, Any] = {"lengths": keywords["lengths"]} if "lengths" in keywords else {}
        flags = {"criterion": "quartets", **keywords, **self._seed}
        command = self._folder.command("tree.json", "solve", "--json", keywords=flags)
        genes = self._genes(keywords)
        try:
            tree: Result = self._with_command(
                command, lambda: solve(genes, criterion="quartets", **lengths, **self._seed, **self._limits(0.5))
            )
        except InputError:
            if keywords.get("weighting") != "both" or "weighting" in self._given:
                raise
            self._choices.tree["weighting"] = "support"
            self._choices.reasons.append(
                "The genes' lengths proved too long to weigh by, so only their supports count."
            )
            return self._find_tree()
        label = next(
            (
                name
                for name in ("posterior", "bootstrap")
                if any(getattr(one, name) is not None for one in tree.branches)
            ),
            "id",
        )
        shown: dict[str, Any] = {"label": label, **lengths}
        if not lengths and any(one.length is not None for one in tree.branches):
            shown["lengths"] = "coalescent"
        self._folder.write(
            {"tree.json": result_json(tree), "tree.nwk": annotate(tree, **shown), "branches.tsv": branches_table(tree)},
            {"tree.json": command, "tree.nwk": self._folder.command("tree.nwk", "solve", keywords={**flags, **shown})},
        )
        return tree

    def _draw(self, name: str) -> None:
        result = self._tree if name == "tree" else self._network
        assert result is not None
        draw(result, self._folder.path / f"{name}.pdf")
        self._folder.written.append(f"{name}.pdf")
        self._folder.write({}, {f"{name}.pdf": self._folder.command(f"{name}.pdf", "draw", f"{name}.json")})

    def _screen(self) -> None:
        if not self._kind.has_gene_trees:
            source = source_of(self._genes(self._reading))
            self._folder.write({"loci.tsv": tsv([("locus", "name"), *enumerate(source.locus_names, 1)])})
            raise InputError("it looks at gene trees, and these data have none.")
        keywords = self._keywords({})
        genes = self._genes(keywords)
        self._screening = screen(
            genes, self._call.monitor._begin(self._limits(0.3)["time_limit"], self._call.control.jobs), self._tree.shape
        )
        command = self._folder.command(None, "inspect", "--tree", "tree.nwk", "--loci", "loci.tsv", keywords=keywords)
        self._folder.write({"loci.tsv": words.loci_table(self._screening.loci)}, {"loci.tsv": command})

    def _map(self) -> None:
        if not self._kind.has_loci:
            raise InputError("it is tested on loci, and a table has none. Give the gene trees.")
        if not self._has_outgroup:
            raise InputError("it needs an outgroup. Name one with --outgroup.")
        keywords, folder = self._keywords(self._choices.hybrids), self._folder
        genes, judged = self._genes(keywords), self._network
        flags = {**keywords, **self._seed, "tree": "tree.nwk", **({"network": "network.nwk"} if judged else {})}
        command = folder.command("flow.json", "flow", "--json", keywords=flags)
        given: dict[str, Any] = {
            "tree": folder.path / "tree.nwk",
            "network": folder.path / "network.nwk" if judged else None,
            "earlier": self._mapped,
        }
        found: Mapped = self._with_command(
            command, lambda: mapped(genes, **given, draw=folder.path / "flow.pdf", **self._seed, **self._limits(0.5))
        )
        self._mapped = found
        folder.written.append("flow.pdf")
        folder.write(
            {"flow.json": as_json(found.content), "flow.tsv": found.table},
            {
                "flow.json": command,
                "flow.tsv": folder.command("flow.tsv", "flow", "--draw", "flow.pdf", keywords=flags),
            },
        )

    def _find_network(self) -> None:
        if not self._kind.has_loci:
            raise InputError(
                "a table has no loci to test a hybrid on. `deepcoal network -k 1` gives the best with one."
            )
        species = len(self._tree.shape.species)
        if species > _ALWAYS_SEARCHED and self._mapped and not self._mapped.study.found.significant:
            raise InputError(
                f"with {species:,} species it is slow, and the map shows no gene flow. "
                f"`deepcoal {_NETWORK}` searches anyway."
            )
        keywords = self._keywords(self._choices.hybrids)
        genes, flags = self._genes(keywords), {"criterion": "quarnets", **keywords, **self._seed}
        command = self._folder.command("network.json", "network", "-k", "auto", "--json", keywords=flags)
        found: Result = self._with_command(
            command, lambda: network(genes, "auto", criterion="quarnets", **self._seed, **self._limits(0.8))
        )
        self._network = found
        self._choices.reasons.append(
            "The network is sought by quarnets, which proves its answer and tests each hybrid."
        )
        self._folder.write(
            {"network.json": result_json(found), "network.nwk": f"{found.rich_newick or found.newick}\n"},
            {
                "network.json": command,
                "network.nwk": self._folder.command("network.nwk", "network", "-k", "auto", keywords=flags),
            },
        )
        self._try("The network's figure", lambda: self._draw("network"))

    def _notices(self) -> list[Notice]:
        of_map = self._mapped.content["notices"] if self._mapped else ()
        of_screen = self._screening.notices if self._screening else ()
        of_network = self._network.notices if self._network else ()
        return list(dict.fromkeys((*self._tree.notices, *of_screen, *of_map, *of_network)))

    def _account(self) -> account.Account:
        found = self._mapped.study.found if self._mapped else None
        faults = words.sentences(self._screening.suspects, self._screening.checked) if self._screening else []
        parts = [
            *account.of_tree(self._tree),
            *account.of_gene_flow(found, self._network),
            ("What looks wrong in the data", faults),
            ("What was not done", [str(one) for one in self._skipped]),
        ]
        return [(heading, sentences) for heading, sentences in parts if sentences]

    def _finish(self) -> Analysis:
        from deepcoal.report.figures.flow import draw_flow
        from deepcoal.report.page.study import Section, study_page
        from deepcoal.report.page.tables import of_cells

        told, notices, reasons = self._account(), self._notices(), self._choices.reasons
        methods, references = study_methods(self._tree, self._network)
        sections = []
        if self._mapped:
            found = self._mapped.study.found
            methods, references = f"{methods} {METHODS}", [*references, *self._mapped.content["cite"]]
            table = of_cells(found.significant[:_MOST_CELLS], self._tree) if found.significant else None
            paragraph = "A coloured cell says that its row is nearer to its column than the row's sister is."
            sections.append(Section("The map of gene flow", paragraph, draw_flow(found), table, "flow"))
        references = sorted(set(references))
        self._folder.write({"methods.txt": "\n".join([methods, "", *references, ""])})
        page = study_page(
            None,
            self._tree,
            self._network,
            account=told,
            extra=sections,
            methods=methods,
            references=references,
            notices=[*(Notice(f"Chosen: {reason}") for reason in reasons), *notices],
            loci=self._screening.loci if self._screening else (),
        )
        self._folder.write({"report.html": page})
        return {
            "folder": os.fspath(self._folder.path),
            "files": self._folder.written,
            "newick": self._tree.newick,
            "choices": reasons,
            "account": dict(told),
            "skipped": self._skipped,
            "notices": notices,
        }
