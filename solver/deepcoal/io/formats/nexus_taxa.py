"""What a leaf of a NEXUS tree stands for: a TRANSLATE key, a label, or a place in the linked TAXA block."""

import re

from deepcoal.io.formats.newick import QUOTED, unquote
from deepcoal.model.errors import InputError, loosely, some
from deepcoal.model.parsed import ParsedTree


class Taxa:
    """The lists of taxa met so far in one file, and what the present block says about them."""

    def __init__(self) -> None:
        self.blocks: list[tuple[list[str], list[str]]] = []  # titles and labels
        self._unused = 0  # lists since the last tree
        self._spelling: dict[str, str] = {}
        self.begin()

    def begin(self) -> None:
        self.titles: list[str] = []
        self.link = self.rows = ""
        self.translation: dict[str, str] = {}
        self._names: dict[str, str] = {}

    def translate(self, translation: dict[str, str]) -> None:
        self.translation, self._names = translation, {}

    def define(self, labels: list[str]) -> None:
        self.blocks.append((self.titles, labels))
        self._unused += 1

    def define_by_matrix(self, matrix: str) -> None:
        """Without a TAXA block, the rows of a DATA block are the taxa."""
        rows = re.findall(rf"(?m)^[ \t]*({QUOTED}|\S+)[ \t]+\S", re.sub(r"\[[^\]]*\]", " ", matrix))
        labels = list(dict.fromkeys(map(unquote, rows)))
        if str(len(labels)) == self.rows:
            self.define(labels)

    def name_leaves(self, tree: ParsedTree) -> None:
        if not (self.translation or self.blocks):
            return
        if not self._names:
            self._prepare()
        for leaf in tree.leaves():
            if (label := tree.labels[leaf]) not in self._names:
                self._names[label] = label and self._name(label, tree.place)
            tree.labels[leaf] = self._names[label]
        self._unused = 0

    def _name(self, label: str, place: str) -> str:
        key = label if label in self.translation else self._keys.get(loosely(label))
        if key is not None and (key == label or label not in self._known):
            label = self.translation[key]
        elif label.isascii() and label.isdigit() and label not in self._known:
            label = self._numbered(label, place)
        # NEXUS reads `A_b` and 'a b' alike. The first spelling stands, unless the file lists both as taxa.
        return label if loosely(label) in self._twins else self._spelling.setdefault(loosely(label), label)

    def _prepare(self) -> None:
        named = [labels for titles, labels in self.blocks if loosely(self.link) in map(loosely, titles)]
        self._labels = (named or [labels for _, labels in self.blocks] or [[]])[-1]
        rivals = self.blocks if self.link else self.blocks[len(self.blocks) - self._unused :]
        self._is_ambiguous = not named and any(labels != self._labels for _, labels in rivals)
        self._keys = {loosely(key): key for key in self.translation}
        self._known = {*self._labels, *self.translation.values()}
        self._twins: set[str] = set()
        for names in (self._labels, self.translation.values()):
            first: dict[str, str] = {}
            self._twins |= {loosely(name) for name in names if first.setdefault(loosely(name), name) != name}

    def _numbered(self, number: str, place: str) -> str:
        if self._is_ambiguous:
            titles = some(titles[0] for titles, _ in self.blocks if titles)
            cause = f"LINK names {self.link!r}, which is not among them" if self.link else "no LINK chooses one"
            blocks = f"TAXA blocks ({titles})" if titles else "TAXA blocks"
            raise InputError(
                f"{place}: the leaf {number} is a place in one of several {blocks}, "
                f'and {cause}. Give each a TITLE, and this block "LINK TAXA = title;".'
            )
        if len(number) > 9 or not 1 <= int(number) <= len(self._labels):
            table = "TRANSLATE table" if self.translation else "TAXA block"
            raise InputError(f"{place}: the leaf {number} is not in the {table}. Add it there.")
        return self._labels[int(number) - 1]
