"""One call of a public function: its keywords as options, its clock, and the genes that it reads."""

import functools
import inspect
import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import fields, replace
from typing import Any, NamedTuple, ParamSpec, TypeVar, Unpack, get_args

from deepcoal.analysis.screen.suspects import about_samples
from deepcoal.analysis.support.substitutions import require_lengths
from deepcoal.api.arguments import Genes, Reticulations
from deepcoal.api.keywords import Cluster, Every, Model, Near, Networks, ReadingKeywords, among
from deepcoal.api.monitor import Monitor
from deepcoal.api.saved import OF_SCORING, as_flags, settings_of, to_take
from deepcoal.api.suitability import require_suitable, unread_counting
from deepcoal.criteria.registry import exact_criteria, traits
from deepcoal.engines.contract import CLIMBING
from deepcoal.io.files.output import check_outputs
from deepcoal.io.files.text import read_document
from deepcoal.io.formats.results import is_result, parse_answer
from deepcoal.io.genes.branches import with_counting
from deepcoal.io.genes.families import with_species_checked
from deepcoal.io.genes.reading import Reading, read_genes
from deepcoal.model.counting import Counting, read_scale
from deepcoal.model.errors import InputError, NoTreeError
from deepcoal.model.genes import GeneSet
from deepcoal.model.notices import Notice
from deepcoal.model.options import (
    Hypotheses,
    IlpOptions,
    Listing,
    NetworkOptions,
    Options,
    Running,
    Source,
    require_choice,
)
from deepcoal.model.result import Result
from deepcoal.runtime.control import Stopped
from deepcoal.search.budgets import read_limits
from deepcoal.search.placing import placeable
from deepcoal.sources.registry import kind_of

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
Item = TypeVar("Item")

MOST_TESTED = 10  # hybrids, under `k="auto"`
NETWORK_KEYWORDS = ("start", "fix_start", "hybrids", "restarts", "holdout", "checkpoint")
_ONCE_SHARED = frozenset((
    "solver", "formulation", "objective", "space", "presolve", "cuts", "require", "forbid", "constraint", "near",
    "max_rf", "top", "within", "margins", "times", "scheduler", "seed", *NETWORK_KEYWORDS,
))  # fmt: skip
_SHARED_BY = ("solve", "network", "bootstrap", "export", "check", "landscape", "write_report")
NAME_FILES = (
    "map", "constraint", "near", "start", "taxa", "exclude", "hybrids", "outgroup", "partitions", "alignment",
)  # fmt: skip
_SCREENING = ("inspect", "analyze")  # which report misplaced samples in full
_WITHOUT_SUPPORT = ("inspect", "reconcile", "landscape", "export", "check", "to_pulp", "flow")
_FIRST_PHASES = {
    "score": "scoring",
    "reconcile": "reconciling",
    "landscape": "listing cliques",
    "inspect": "counting clusters",
    "baseline": "estimating the tree",
}
_WHY_CHOSEN = {
    "mdc": "the default for a fixed -k. It has no test of k and no proof; --criterion quarnets has both",
    "pseudolikelihood": "the default for -k auto with roots or an outgroup. --criterion quarnets gives a proof",
    "quarnets": "since the other defaults need gene trees with a root or an outgroup, and without paralogs",
}


class _Invoked(NamedTuple):
    """The public function that is running."""

    name: str = ""
    keywords: Collection[str] = ()  # that it takes
    named: Mapping[str, Any] = {}  # those that it was given, even at their defaults
    retired: Mapping[str, Any] = {}


_running: ContextVar[_Invoked] = ContextVar("running")


def public(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Turn a stop that left no answer into an error, and keep the calls that were written for 0.1 working.

    In 0.1 seven functions took the same keywords, whether or not they had a use for them. Those that a signature
    no longer shows reach the `Call` as they did then, with a warning.
    """
    signature = _spelled_out(function)
    shown = signature.parameters
    retired = _ONCE_SHARED - set(shown) if function.__name__ in _SHARED_BY else frozenset()

    @functools.wraps(function)
    def wrapped(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        old = {name: keywords.pop(name) for name in sorted(retired.intersection(keywords))}
        if old:
            text = f"{function.__name__}() takes {', '.join(old)} only for code written for deepcoal 0.1"
            warnings.warn(f"{text}, and may have no use for it. See help(deepcoal.{function.__name__}).", stacklevel=2)
        if unknown := sorted(set(keywords) - set(shown)):
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")
        named = {name: value for name, value in keywords.items() if value is not None}
        token = _running.set(_Invoked(function.__name__, shown, named, old))
        try:
            return function(*positional, **keywords)
        except Stopped:
            raise NoTreeError("Stopped before there was a result. Allow more time.") from None
        finally:
            _running.reset(token)

    vars(wrapped).update(retired=retired, __signature__=signature)
    return wrapped


def _spelled_out(function: Callable[..., object]) -> inspect.Signature:
    """With each of its `**keywords` by name, as `help` should show them."""
    signature = inspect.signature(function)
    own = dict(signature.parameters)
    for group in get_args(own.pop("keywords").annotation) if "keywords" in own else ():
        for name, kind in group.__annotations__.items():
            own[name] = inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=kind
            )
    return signature.replace(parameters=list(own.values()))


def flag(keyword: str) -> str:
    spellings = {"presolve": "--no-presolve", "rooted": "--rooted or --unrooted"}
    return spellings.get(keyword, f"--{keyword.replace('_', '-')}")


class Call:
    def __init__(self, keywords: Mapping[str, object], **more: Unpack[Every]) -> None:
        self._invoked = _running.get(_Invoked())
        self.function = self._invoked.name
        self.arguments = among({**self._invoked.retired, **keywords, **more}, Every)
        self.taken: dict[str, Any] = {}  # from a saved result
        self._named = {**self._invoked.named, **among(keywords, Every)}
        self._is_criterion_open = "criterion" not in self._named
        self.options = _options(self.arguments)
        self.notices: list[Notice] = []
        self._may_choose = False  # the criterion for a network, by the genes
        self.why_criterion = ""  # if it was chosen for the user
        self.monitor: Monitor = self.arguments.get("monitor") or Monitor()
        if not isinstance(self.monitor, Monitor):
            kind = type(self.monitor).__name__
            raise TypeError(f"monitor is a deepcoal.Monitor, such as Monitor(print), not {kind}.")
        self.control = self.monitor._begin(self.options.running.time_limit, self.options.running.jobs)

    def given(self, *keywords: str) -> list[str]:
        """Those of the keywords that were moved from their defaults."""
        return [name for name in keywords if self.arguments.get(name) not in (None, (), [], {}, _DEFAULTS.get(name))]

    def refuse(self, keywords: Iterable[str], why: str) -> None:
        """An error if any of these is given. `why` follows the flag's name."""
        if given := self.given(*keywords):
            raise InputError(f"{flag(given[0])} {why}")

    def warn(self, keywords: Iterable[str], why: str) -> None:
        """In place of `refuse`, where a release has let these pass: scripts that give them must go on working."""
        self.notices += [Notice(f"{flag(name)} {why}", "warning") for name in self.given(*keywords)]

    def search_networks(self, k: Reticulations) -> None:
        """Point the options at the network engine."""
        self._may_choose = not self.arguments.get("criterion")
        if k == "auto":
            criterion = self.arguments.get("criterion") or "pseudolikelihood"
            self.options = self.options.changed(criterion=criterion, reticulations=MOST_TESTED, auto=True)
        elif isinstance(k, str) or not hasattr(k, "__index__"):
            raise InputError(f"-k is a number of reticulations, or auto, not {k!r}.")
        else:
            self.refuse(["alpha"], "is the level of the test that -k auto makes. Give -k auto, or drop it.")
            self.options = self.options.changed(reticulations=int(k))
        self.options = self.options.changed(wants_network=True)

    def choose_program(self, k: int | None) -> None:
        """Point the options at the integer program for networks, if the criterion has one."""
        if traits(self.options.criterion).is_exact:
            if isinstance(k, str):
                raise InputError(f"A model is for a number of hybrids, so -k is a number here, not {k!r}.")
            self.search_networks(1 if k is None else k)
        elif k:
            raise InputError(
                f"-k needs an integer program for networks. Use --criterion {' or '.join(exact_criteria())}."
            )
        else:
            self.warn(NETWORK_KEYWORDS, "is for networks, and has no effect under this criterion.")

    def with_settings_of(self, saved: object, genes: object, scoring: bool = False) -> None:
        """Take the settings of a result, or of a file that holds one, where the caller named none. Call it first.

        Anything else, such as Newick, has none. With `scoring`, the criterion and its own settings are taken too.
        """
        paths = [os.fspath(one) for one in _flat([saved, genes]) if isinstance(one, str | os.PathLike)]
        if isinstance(saved, str | os.PathLike) and is_result(saved):
            saved = parse_answer(read_document(saved, []))
        if not isinstance(saved, Result):
            return
        wanted = {name for name in self._invoked.keywords or Every.__annotations__ if scoring or name not in OF_SCORING}
        if isinstance(genes, GeneSet):
            wanted &= set(OF_SCORING)
        settings, named = settings_of(saved, paths), {**self._named, **self.taken}
        if saved.input.get("map") and "map" in wanted and not {"map", "species_pattern"} & {*settings, *named}:
            name = saved.input["map"] if isinstance(saved.input["map"], str) else "a map"
            fact = f"the saved result was made with {name}, which was not found."
            self.notices.append(Notice(fact, "warning", "Give it with --map."))
        self.taken |= to_take(settings, named, wanted)
        self.arguments = among({**self.arguments, **self.taken}, Every)
        self.options = _options(self.arguments)
        self._is_criterion_open &= scoring and "criterion" not in self.taken

    def _read_as_saved(self, genes: Genes, outputs: Iterable[Source | None], species: object) -> GeneSet:
        """Other genes than a result's own may not bear its settings, and are then read without them."""
        untaken = {name: value for name, value in self.arguments.items() if name not in self.taken.keys() - OF_SCORING}
        try:
            read = self._read(genes, outputs, species)
        except InputError as error:
            saved, self.arguments = as_flags(self.taken), among(untaken, Every)
            self.taken = {name: value for name, value in self.taken.items() if name in OF_SCORING}
            try:
                read = self._read(genes, outputs, species)
            except InputError as plain:
                if str(plain) == str(error):
                    raise plain from None
                raise InputError(f"{error} These came from the saved result: `{saved}`.") from None
            fact = f"the genes are read without the saved result's settings, which do not fit them: {error}"
            self.notices.append(Notice(fact, "warning"))
        if self.taken:
            fact = f"Taken from the saved result: `{as_flags(self.taken)}`. Flags that you give win."
            self.notices.insert(0, Notice(fact, "taken"))
        return read

    def _implying_quartets(self, counting: Counting) -> str | None:
        """The flag that the default criterion would refuse, if no other is named."""
        has_choice = self._is_criterion_open and {"criterion", "weighting"} <= set(self._invoked.keywords)
        return unread_counting(counting, self.options) if has_choice and not self.options.wants_network else None

    def reading(self) -> Reading:
        return Reading(**among(self.arguments, ReadingKeywords))

    def protect(self, outputs: Iterable[Source | None], *inputs: object) -> None:
        """Make sure, before any work, that every output can be written and is no input."""
        named = [*inputs, *map(self.arguments.get, (*NAME_FILES, "require", "forbid"))]
        if wanted := [path for path in (*outputs, self.arguments.get("checkpoint")) if path is not None]:
            check_outputs(wanted, [one for one in _flat(named) if isinstance(one, str | os.PathLike)])

    def read(self, genes: Genes, outputs: Iterable[Source | None] = (), species: object = None) -> GeneSet:
        return self._read_as_saved(genes, outputs, species) if self.taken else self._read(genes, outputs, species)

    def _read(self, genes: Genes, outputs: Iterable[Source | None], species: object) -> GeneSet:
        self.protect(outputs, genes, species)
        if self.function in _WITHOUT_SUPPORT:
            self.refuse(
                ["alignment"], "adds site concordance to a tree's branches, and this command gives none. Drop it."
            )
        counting = Counting(
            weighting=self.arguments.get("weighting"),
            support_scale=read_scale(self.arguments.get("support_scale")),
            paralogs=self.arguments.get("paralogs", False),
        )
        if not isinstance(genes, GeneSet):
            self.control.progress("reading the gene trees")
            reading = self.reading()
            genes = read_genes(genes, reading, self.control, counting, counting.paralogs or self._reads_families)
            is_read = reading.collapse is not None or counting.by_support or self.function in ("inspect", "read_genes")
            if reading.support_field and not is_read:
                fact = "--support-field chooses the number that --collapse and --weighting read, and has no use alone."
                genes = replace(genes, notices=(*genes.notices, Notice(fact, "warning")))
        elif given := self.given(*READING):
            raise TypeError(f"{', '.join(given)} must be given to read_genes: these genes are already read.")
        counted = counting if counting != Counting() else genes.counting
        is_rootless = self.options.network.auto and not genes.rooted and not genes.outgroup
        kind = kind_of(genes.record)
        has_gene_trees = kind.has_gene_trees
        if kind.default_criterion and self._is_criterion_open and self.options.criterion == Options.criterion:
            self.options = self.options.changed(criterion=kind.default_criterion)
        if self._may_choose and (is_rootless or not has_gene_trees or counted.paralogs):
            self.options = self.options.changed(criterion="quarnets")
        if self._may_choose:
            self.why_criterion = _WHY_CHOSEN[self.options.criterion]
        if needy := self._implying_quartets(counted):
            self.options = self.options.changed(criterion="quartets")
            genes = replace(genes, notices=(Notice(f"{needy} implies --criterion quartets."), *genes.notices))
        require_suitable(genes, counted, self.function, self.options)
        if lengths := self.arguments.get("lengths"):
            require_choice("lengths", lengths, ["substitutions"])
            require_lengths(genes)
        if counting != Counting():
            genes = with_counting(genes, counting)
        if (genes.counting.paralogs or self._reads_families) and has_gene_trees:
            genes = with_species_checked(genes)
        if not has_gene_trees:
            self.options = self.options.changed(space=self.options.space or "auto")
            genes = replace(
                genes, notices=tuple(dict.fromkeys((*genes.notices, *kind(genes).about_input(self.control))))
            )
        genes = replace(genes, notices=(*genes.notices, *traits(self.options.criterion).about(genes)))
        if self.function not in _SCREENING and not self._reads_families:
            genes = replace(genes, notices=(*genes.notices, *about_samples(genes, self.control)))
        self.has_input()
        self.control.progress(_FIRST_PHASES.get(self.function, "finding a first tree"))
        return genes

    @property
    def _reads_families(self) -> bool:
        """Whether any criterion in use does so by itself."""
        names = [self.options.criterion, self.options.listing.tradeoff]
        if self.options.hypotheses.budget and not self.options.wants_network:
            names += [limit.name for limit in read_limits(self.options)]
        return any(traits(name).reads_paralogs for name in names if name)

    def read_to_place(self, genes: Genes, outputs: Iterable[Source | None] = ()) -> GeneSet:
        """The genes for a search, without the species that it has no data on."""
        return placeable(self.read(genes, outputs), self.options)

    def has_input(self) -> None:
        """From here on a stop is met with the best answer."""
        self.monitor.has_input = True


def _flat(items: Iterable[object]) -> list[object]:
    return [one for item in items for one in (item if isinstance(item, list | tuple) else [item])]


def _options(given: Every) -> Options:
    def listed(value: Item) -> Item | list[str]:
        return [value] if isinstance(value, str) else value

    return Options(
        criterion=given.get("criterion") or Options.criterion,
        wants_network=given.get("solver") == CLIMBING,  # as `solve --solver network` has always meant
        times=given.get("times", False),
        space=given.get("space"),
        solver=given.get("solver"),
        ilp=IlpOptions(**among(given, Model), presolve=given.get("presolve", True), cuts=given.get("cuts", True)),
        hypotheses=Hypotheses(
            require=listed(given.get("require", ())),
            forbid=listed(given.get("forbid", ())),
            budget=listed(given.get("budget", ())),
            constraint=given.get("constraint"),
            **among(given, Near),
        ),
        listing=Listing(
            top=given.get("top"),
            within=given.get("within"),
            margins=given.get("margins", False),
            tradeoff=given.get("tradeoff"),
        ),
        network=NetworkOptions(**among(given, Networks)),
        running=Running(**among(given, Cluster), time_limit=given.get("time_limit"), jobs=given.get("jobs")),
    )


READING = tuple(field.name for field in fields(Reading))
_DEFAULTS = {
    field.name: field.default
    for group in (
        Reading,
        Counting,
        Options,
        Options.ilp,
        Options.hypotheses,
        Options.listing,
        Options.network,
        Options.running,
    )
    for field in fields(group)
}


def picture_kind(path: Source) -> str:
    from deepcoal.report.draw.scene import FORMATS

    kind = os.path.splitext(path)[1].lower().lstrip(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a picture's name ends in .svg, .png or .pdf.")
    return kind
