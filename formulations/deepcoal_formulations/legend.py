"""The comment header of an exported model: which cluster each variable is, and what it costs.

It makes the file self-contained. Costs are whole numbers, `scale` to a score of 1, and names are JSON strings.
Format 2 adds the settings `criterion`, `total` (where higher is better: the score is that less the costs)
and `factor` (the objective is the score times that). Format 1 reads as `mdc` with a factor of 1.
Format 3 is for networks, and adds `hybrids`: the most that one may have. Trees are still written as format 2.
In any format, `genes`, `rooted`, `table_rows`, `weighting` and `paralogs` only describe the input, and may be missing.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from deepcoal_formulations.linear import ONE, Check, ModelError, unchecked

TREE_FORMAT, NETWORK_FORMAT = 2, 3
FORMAT = 3  # the latest that can be read
_WIDTH = 76  # fixed-format MPS readers warn about lines over 80
_SETTINGS = {
    "criterion": r"\w+",
    "scale": r"[1-9]\d{0,40}",
    "factor": r"[1-9]\d{0,40}",
    "total": r"\d{1,40}",
    "hybrids": r"\d{1,9}",
}
_OF_TREES = ("A variable x is 1 if the species tree has the cluster named below.",)
_OF_NETWORKS = (
    "A variable x is 1 if the cluster named below hangs from an edge in no cycle,",
    "c if it is that of a hybrid, and s if it hangs from one side of a cycle.",
    "A variable h counts the hybrids above a species: the row h0 = 0 bars them.",
)
_NAME = re.compile(r'"(?:[^"\\]|\\.)*"')


@dataclass(frozen=True)
class Legend:
    species: list[str]
    clusters: dict[str, int]  # by variable, as bit sets over `species`
    costs: dict[str, int]  # by variable, the constant's included
    settings: dict[str, str]  # such as criterion, formulation, objective, scale, total and factor
    format: int = TREE_FORMAT

    @property
    def criterion(self) -> str:
        return self.settings.get("criterion", "mdc")

    @property
    def scale(self) -> int:
        return int(self.settings["scale"])

    @property
    def factor(self) -> int:
        return int(self.settings.get("factor", 1))

    @property
    def total(self) -> int | None:
        return int(self.settings["total"]) if "total" in self.settings else None

    @property
    def is_network(self) -> bool:
        return "hybrids" in self.settings

    @property
    def is_paper(self) -> bool:
        return self.settings.get("objective") == "paper"

    @property
    def maximizes(self) -> bool:
        return self.is_paper or self.total is not None

    def objective(self, names: Sequence[str]) -> list[int]:
        """The weight of each variable in the exported objective, `scale` to a score of 1."""
        if self.is_paper:
            top = max((self.costs[name] for name in self.clusters), default=0) + self.scale
            return [top - self.costs[name] if name in self.clusters else 0 for name in names]
        if (total := self.total) is None:
            return [self.costs.get(name, 0) for name in names]
        return [(total if name == ONE else 0) - self.costs.get(name, 0) for name in names]

    def comments(self, check: Check = unchecked) -> list[str]:
        lines = [f"deepcoal model, format {self.format}. Keep this header: deepcoal reads it back."]
        lines += _OF_NETWORKS if self.is_network else _OF_TREES
        if self.total is None:
            lines.append("The score is the sum of the costs, over the scale.")
        else:
            lines.append("The score is the total less the sum of the costs, over the scale.")
        if not self.is_paper:
            lines.append("The objective is the score times the factor.")
        lines.append("Add rows of your own freely.")
        lines += [f"set {key} {value}" for key, value in self.settings.items()]
        lines += _listing("species", self.species)
        if self.is_network:
            lines += [f"h{at} is {json.dumps(name, ensure_ascii=False)}" for at, name in enumerate(self.species)]
        for variable, cost in self.costs.items():
            check()
            if cluster := self.clusters.get(variable):
                names = [name for at, name in enumerate(self.species) if cluster >> at & 1]
                lines += _listing(f"{variable} cost {cost}", names)
            else:
                lines.append(f"{variable} cost {cost}")
        return lines


def _listing(start: str, names: list[str]) -> list[str]:
    lines = [f"{start}:"]
    for name in names:
        word = json.dumps(name, ensure_ascii=False)
        if len(lines[-1]) + len(word) >= _WIDTH:
            lines.append("  ...")
        lines[-1] += f" {word}"
    return lines


def read_legend(text: str, source: str) -> Legend:
    version = re.search(r"(?m)^[\\*] deepcoal model, format (\d{1,9})", text)
    if not version:
        raise ModelError(
            f"{source}:1:1: this model has no deepcoal header, so its variables mean nothing here. "
            "Keep the comments that export writes."
        )
    if int(version[1]) > FORMAT:
        raise ModelError(f"{source}: has format {version[1]}, from a later deepcoal. Upgrade to read it.")
    settings, costs = {}, {}
    listings: dict[str, list[str]] = {}
    names: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.startswith(("\\", "*")):
            continue
        if setting := re.fullmatch(r". set (\w+) (\S+)\s*", line):
            settings[setting[1]] = setting[2]
        elif entry := re.match(r". (?:(species):|(\w+) cost (\d{1,40})(?::|\s*$)|  \.\.\.)", line):
            if entry[2]:
                costs[entry[2]] = int(entry[3])
            if entry[1] or entry[2]:
                names = listings[entry[1] or entry[2]] = []
            try:
                names += map(json.loads, _NAME.findall(line))
            except ValueError:
                raise ModelError(f"{source}:{number}:1: the header is damaged here. Export the model again.") from None
    species = listings.pop("species", [])
    bits = {name: 1 << at for at, name in enumerate(species)}
    known = species and all(name in bits for names in listings.values() for name in names)
    if not known:
        raise ModelError(f"{source}:1:1: the header is damaged: species are missing. Export the model again.")
    defaults = {"total": "0", "hybrids": "0"} | ({"criterion": "mdc", "factor": "1"} if int(version[1]) < 2 else {})
    for key, form in _SETTINGS.items():
        if not re.fullmatch(form, settings.get(key, defaults.get(key, ""))):
            raise ModelError(f"{source}:1:1: the header is damaged: it gives no {key}. Export the model again.")
    clusters = {variable: sum(bits[name] for name in set(names)) for variable, names in listings.items() if names}
    return Legend(species, clusters, costs, settings, int(version[1]))
