"""The Newick scanner: plain, Rich and extended Newick, with comments, at any depth.

`_plain_tree` reads the common case with string methods alone. It gives up on anything unusual, and
`scan_tree` then reads the same text token by token and says where it is wrong.
"""

import math
import re
from collections.abc import Iterator
from fractions import Fraction

from deepcoal.io import limits
from deepcoal.io.files.text import Document
from deepcoal.model.errors import InputError, some
from deepcoal.model.notices import Notice
from deepcoal.model.parsed import ParsedTree

QUOTED = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+"|‘[^’\n]*’|“[^”\n]*”"""
_TOKEN = re.compile(rf"""\s*+(?:([(),:;\[\]])|({QUOTED})|([^\s(),:;\[\]]++(?:[^\S\n]++[^\s(),:;\[\]]++)*+))?""")
_UNUSUAL = str.maketrans("", "", "'\"[]# \t\n\x0b\x0c\x1c\x1d\x1e\x1f")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TAG = re.compile(r"#{1,2}([^#\s]+)$")
_USUAL_TAG = re.compile(r"#(?:H|LGT|R)[0-9]+")
_LIKELY_TAG = re.compile(r"(?i)#(?:H|LGT|R|)(?![a-z]).*")
_GAMMA_NOTE = re.compile(r"[&,]gamma=([0-9]*\.?[0-9]+(?:[eE]-?[0-9]+)?)")
_BRACKET = re.compile(r"[\[\]]")
_SPACE = re.compile(r"\s*")
_PREFIX = re.compile(r"[^(\[\n;)]*")
_LINE = re.compile(r"[^\n]*")
_TITLE = re.compile(r"[^()\n;]*\([^()\n]*\)[^()\n;]*(?=\n|$)")
SUPPORT_KEYS = ("B", "posterior", "prob", "support", "bootstrap", "label")
_SUPPORT_NOTE = re.compile(rf"[&,:](?:{'|'.join(SUPPORT_KEYS)})=\"?([0-9.eE+/-]+)")
_BOOTSTRAP_NOTE = re.compile(r"[&,:](?:B|bootstrap)=\"?([0-9.eE+/-]+)")
_LONE_LEAF = re.compile(r"[^\s(),;\[]+;(?=[ \t])")
_WEIGHT_NOTE = re.compile(r"&\s*[Ww](?:\s+|\s*=\s*|(?=[-+.0-9]))(.*?)\s*$")


def unquote(token: str) -> str:
    """A label as it was meant: without its quotes, and with doubled quotes made single."""
    return token[1:-1].replace(token[0] * 2, token[0]) if re.fullmatch(QUOTED, token) else token


def comment_end(document: Document, start: int) -> int:
    """The position after the comment that opens at `start`. Comments may nest."""
    depth = 0
    for bracket in _BRACKET.finditer(document.text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    raise document.error(start, 'this "[" opens a comment that never closes. Add the "]", or quote the label.')


def skip_blank(document: Document, position: int, comments: list[int] | None = None) -> int:
    """The next position that is neither white space nor comment. Comment starts go to `comments`."""
    while True:
        position = match_end(_SPACE, document.text, position)
        if not document.text.startswith("[", position):
            return position
        if comments is not None:
            comments.append(position)
        position = comment_end(document, position)


def match_end(pattern: re.Pattern[str], text: str, position: int) -> int:
    found = pattern.match(text, position)
    return found.end() if found else position


def read_tree(document: Document, start: int, number: int, comments: list[int]) -> tuple[ParsedTree, int]:
    """The tree at `start` and the position after it. `comments` stood before it: `[&R]`, `[&W 0.5]`."""
    text = document.text
    end = text.find(";", start, start + (1 << 22))
    if end < 0 or text.find("\n", start, end) >= 0:
        end = match_end(_LINE, text, start)
        whole = text.startswith("(", end + 1)  # a tree a line, without semicolons
    else:
        whole = True
    tree = _plain_tree(text[start:end]) if whole and text[start] == "(" else None
    if tree is None:
        tree, end = scan_tree(document, start, number)
    else:
        end += 1
    tree.place = document.place(start)
    for opening in comments:
        note = text[opening + 1 : comment_end(document, opening) - 1].strip()
        if note.upper() in ("&R", "&U"):
            tree.rooted = note.upper() == "&R"
        elif weight := _WEIGHT_NOTE.match(note):
            tree.weight = parse_weight(weight[1], document.place(opening))
    return tree, end


def parse_weight(text: str, place: str) -> Fraction:
    parts = [part.strip() for part in text.split("/")]
    if len(parts) <= 2 and all(_NUMBER.fullmatch(part) and len(part) < 100 for part in parts):
        # Sizes are checked as floats first, since an exact 1e999999999 would never finish.
        sizes = [float(part) for part in parts]
        if all(0 <= size < math.inf for size in sizes) and (len(sizes) == 1 or sizes[1] > 0):
            exact = [Fraction(part) if size else Fraction(0) for part, size in zip(parts, sizes)]
            return exact[0] / exact[1] if len(exact) == 2 else exact[0]
    raise InputError(f"{place}: the weight {text!r} is not a finite number of 0 or more. Write it as 0.5 or 1/2.")


def read_newick(document: Document, notices: list[Notice]) -> Iterator[ParsedTree]:
    """Every tree of a Newick file. Text before a tree on its line is its name."""
    text = document.text
    position = number = 0
    skipped: list[str] = []
    numbered, has_semicolons = True, ";" in text
    while True:
        document.check()
        comments: list[int] = []
        position = skip_blank(document, position, comments)
        if position == len(text):
            break
        if text[position] == ";":
            position += 1
            continue
        if lone := _LONE_LEAF.match(text, position):  # a tree of one leaf says nothing
            skipped.append(str(document.line(position)))
            position = lone.end()
            continue
        name = ""
        if text[position] != "(":
            line_end = match_end(_LINE, text, position)
            line = text[position:line_end]
            has_brackets = "(" in line or ")" in line
            if line.startswith(("#", "//")) or not has_brackets or (has_semicolons and _is_prose(text, position)):
                if number and not has_brackets and re.search(r",.*;", line):
                    raise document.error(position, "this looks like the end of a tree whose start is missing.")
                if line.strip(',;\t "'):
                    skipped.append(str(document.line(position)))
                position = line_end
                continue
            name, position = _name(document, position, comments)
        number += 1
        in_cell = text[position - 1 : position] == '"'
        tree, position = read_tree(document, position, number, comments)
        position += in_cell and text.startswith('"', position)
        tree.name = name
        numbered = numbered and bool(_NUMBER.fullmatch(name))
        yield tree
    if skipped and number:
        lines = (
            f"line {skipped[0]} holds no tree and was"
            if len(skipped) == 1
            else f"lines {some(skipped)} hold no tree and were"
        )
        notices.append(Notice(f"{document.name}: {lines} skipped."))
    if numbered and number:
        notices.append(
            Notice(f"{document.name}: the number before each tree is read as its name. Write a weight as [&W 2].")
        )


def _is_prose(text: str, position: int) -> bool:
    """Whether a line is words with a remark in brackets. The last one may be a named tree that lacks its semicolon."""
    line = _TITLE.match(text, position)
    return bool(line and (line.end() < len(text) or ";" in line[0]))


def _name(document: Document, position: int, comments: list[int]) -> tuple[str, int]:
    """The name before a tree, and where the tree starts."""
    text = document.text
    end = match_end(_PREFIX, text, position)
    name = text[position:end]
    if text.startswith((';"(', ";("), end):  # a spreadsheet's separator
        end = text.index("(", end)
    start = skip_blank(document, end, comments)
    if not text.startswith("(", start) or name.rstrip().endswith(","):
        raise document.error(position, 'a tree must start with "(". Is its beginning missing?')
    return unquote(re.sub(r"(?i)^u?tree\s+(?=\S+\s*=)", "", name).strip(' \t=:,>"')), start


def _plain_tree(text: str) -> ParsedTree | None:
    """A tree of bare labels and lengths, or None if it needs the full scanner."""
    if not text.isascii() or len(text.translate(_UNUSUAL)) != len(text) or len(text) > 1 << 22:
        return None
    parent: list[int] = []
    labels: list[str] = []
    lengths: list[float] = []
    stack: list[list[int]] = []
    siblings: list[int] = []
    nan = math.nan
    try:
        for node, token in enumerate(text.replace(")", ",)").split(",")):
            label, colon, length = token.partition(":")
            if label[0] == ")":
                for child in siblings:
                    parent[child] = node
                siblings = stack.pop()
                label = label[1:]
            else:
                while label[0] == "(":
                    stack.append(siblings)
                    siblings = []
                    label = label[1:]
            siblings.append(node)
            parent.append(-1)
            labels.append(label)
            lengths.append(float(length) if colon else nan)
    except (IndexError, ValueError):
        return None
    if stack or len(siblings) != 1 or "(" in "".join(labels) or len(labels) > limits.MAX_DEPTH:
        return None
    return ParsedTree(parent, labels, lengths)


def scan_tree(document: Document, start: int, number: int) -> tuple[ParsedTree, int]:
    """The tree at `start`, read token by token, and the position after it."""
    scanner = _Scanner(document, number, start)
    while scanner.advance():
        pass
    if scanner.marked:
        _find_tags(scanner.tree, scanner.marked)
    return scanner.tree, scanner.position


class _Scanner:
    def __init__(self, document: Document, number: int, position: int) -> None:
        self.document, self.number, self.tree = document, number, ParsedTree([], [], [])
        self.position = self.at = position  # after the token in hand, and of it
        self.stack: list[list[int]] = [[]]  # the children so far in each open bracket
        self.node = -1  # the one being described, or -1 where one is expected
        self.fields = 0  # colons after that node
        self.filled = False  # whether its label, or its current field, has been given
        self.marked: list[int] = []  # nodes whose unquoted label may end in a tag

    def advance(self) -> bool:
        """Take one token. False once the tree has ended."""
        text, token = self.document.text, _TOKEN.match(self.document.text, self.position)
        assert token is not None  # the pattern matches the empty string
        mark, quoted, word = token.groups()
        self.at = token.start(token.lastindex) if token.lastindex else self.position
        complete = self.node >= 0 and len(self.stack) == 1
        if complete and (word == '"' or (mark not in (";", ":", ",", ")") and "\n" in text[self.position : self.at])):
            return False  # a line end stands for the semicolon
        self.position = token.end()
        if mark == ";" or not token.lastindex:
            if complete:
                return False
            unclosed = len(self.stack) - 1
            raise self._fault(
                f'ends with {unclosed} unclosed "(". Was the file cut short?' if unclosed else "is empty."
            )
        if mark == "[":
            self._comment()
        elif mark:
            self._punctuation(mark, complete)
        else:
            self._word(quoted, word)
        return True

    def _fault(self, cause: str) -> InputError:
        return self.document.error(self.at, f"tree {self.number} {cause}")

    def _add(self) -> None:
        if len(self.tree.parent) & 0xFFF == 0xFFF:
            self.document.check()
        self.node, self.fields, self.filled = len(self.tree.parent), 0, False
        self.stack[-1].append(self.node)
        self.tree.parent.append(-1)
        self.tree.labels.append("")
        self.tree.lengths.append(math.nan)

    def _punctuation(self, mark: str, complete: bool) -> None:
        if mark == "]":
            raise self._fault('has a "]" that closes no comment. Remove it, or quote the label.')
        if mark == "(":
            if self.node >= 0:
                lack = 'a ";" is missing' if complete else 'a "," or ")" is missing, or a label needs quotes'
                raise self._fault(f'has an unexpected "(": {lack}.')
            if len(self.stack) > limits.MAX_DEPTH:
                raise self._fault(f"is nested deeper than the limit of {limits.MAX_DEPTH:,}.")
            self.stack.append([])
        elif self.node < 0:
            raise self._fault("has a leaf with no name. Name it, or remove the stray comma.")
        elif mark == ":":
            self.fields, self.filled = self.fields + 1, False
            if self.fields > 3:
                raise self._fault("has more than length:support:probability on a branch. Is a comma missing?")
        elif complete:
            raise self._fault(f'has a "{mark}" outside all brackets. Is a "(" missing?')
        elif mark == ",":
            self.node = -1
        else:
            children = self.stack.pop()
            self._add()
            for child in children:
                self.tree.parent[child] = self.node

    def _comment(self) -> None:
        self.position = comment_end(self.document, self.at)
        tree, node, note = self.tree, self.node, self.document.text[self.at + 1 : self.position - 1]
        if node < 0:
            return
        if support := _BOOTSTRAP_NOTE.search(note) or _SUPPORT_NOTE.search(note):
            tree.supports[node] = support[1]
        elif _NUMBER.fullmatch(note):
            tree.supports[node] = note
        if "=" in note:
            tree.notes[node] = f"{tree.notes.get(node, '')},{note}"
        if "gamma=" in note and (gamma := _GAMMA_NOTE.search(note)):
            tree.probabilities[node] = float(gamma[1])

    def _word(self, quoted: str, word: str) -> None:
        if self.node < 0 or not (self.fields or self.filled):
            self._label(word or unquote(quoted), is_bare=bool(word))
        elif not self.filled:
            _set_field(self.tree, self.node, self.fields, quoted or word, self.document, self.at, self.number)
        elif word and not self.fields and (tag := _TAG.match(word)):
            self.tree.tags[self.node] = f"#{tag[1]}"
        else:
            raise self._fault(f"has an unexpected {(quoted or word)[:40]!r}. Is a comma missing, or a quote unpaired?")
        self.filled = True

    def _label(self, label: str, is_bare: bool) -> None:
        if is_bare and label[0] in "'\"‘“":
            raise self._fault("has a quote that does not close on its line. Close it; write a quote in a label twice.")
        if self.node < 0:
            if not label:
                raise self._fault("has a leaf with no name. Name it, or remove it.")
            self._add()
            if is_bare and len(_TAG.sub("", label).split()) > 1:
                self.tree.spaced.setdefault(label, self.document.place(self.at))
        if is_bare and "#" in label:
            self.marked.append(self.node)
        self.tree.labels[self.node] = label


def _find_tags(tree: ParsedTree, marked: list[int]) -> None:
    """Take the hybrids' tags off the labels. Any text after # can be one, but `sample#1` is just a name."""
    inner = set(tree.parent)
    copies: dict[str, list[tuple[int, str]]] = {}
    for node in marked:
        if found := _TAG.search(tree.labels[node]):
            copies.setdefault(f"#{found[1]}", []).append((node, tree.labels[node][: found.start()].rstrip()))
    for tag, nodes in copies.items():
        nameless = any(node in inner or not name for node, name in nodes)
        paired = len(nodes) > 1 or tag in tree.tags.values()
        if nameless and re.fullmatch(r"#0?\.[0-9]+", tag):  # Hybrid-Lambda's name#probability, of the first parent
            for node, name in nodes:
                if f"#{name}" not in tree.tags.values():
                    tree.probabilities[node] = float(tag[1:])
                tree.tags[node], tree.labels[node] = f"#{name}", ""
        elif _USUAL_TAG.fullmatch(tag) or (nameless and (paired or _LIKELY_TAG.fullmatch(tag))):
            for node, name in nodes:
                tree.tags[node], tree.labels[node] = tag, name


def _set_field(tree: ParsedTree, node: int, field: int, word: str, document: Document, at: int, number: int) -> None:
    try:
        value = math.nan if word == "NA" else float(word.replace("\u2212", "-"))
    except ValueError:
        what = ("branch length", "support", "probability")[field - 1]
        raise document.error(
            at,
            f"tree {number} has the {what} {word[:40]!r}, which is not a number. "
            "Is a comma missing? A label with a colon needs quotes.",
        ) from None
    if field == 1:
        tree.lengths[node] = value
    elif field == 2:
        tree.supports[node] = word
    else:
        tree.probabilities[node] = value
