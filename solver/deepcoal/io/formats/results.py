"""Results as JSON, and back. `schema` is the version of the format."""

import json
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

from deepcoal.io.files.text import Document, read_document, starts_like
from deepcoal.model.errors import InputError
from deepcoal.model.notices import Notice
from deepcoal.model.options import Source
from deepcoal.model.result import Branch, Cell, Layer, Result, Reticulation, Solution, Tradeoff

SCHEMA = 2
"""Schema 1 promises a `lower_bound` and `extra_lineages`, so other criteria write 2. MDC still writes 1."""

Record = TypeVar("Record", Branch, Cell, Layer, Result, Reticulation, Solution, Tradeoff)


def dump(content: dict[str, Any]) -> str:
    """One JSON object on one line, with its schema first."""
    return (
        json.dumps(
            {"schema": 1 if content.get("criterion", "mdc") == "mdc" else SCHEMA, **content},
            ensure_ascii=False,
            allow_nan=False,
        )
        + "\n"
    )


def plain(record: Any) -> dict[str, Any]:
    """A record as a dict, without the fields that were not computed."""
    values = ((field.name, getattr(record, field.name)) for field in fields(record))
    return {name: _plain_value(value) for name, value in values if value is not None}


def _plain_value(value: Any) -> Any:
    """Lists of names are not copied, as `asdict` would: a deep tree's clades hold millions."""
    if isinstance(value, tuple) and value and is_dataclass(value[0]):
        return tuple(map(plain, value))
    return plain(value) if is_dataclass(value) else value


def result_json(result: Result) -> str:
    """The result in the JSON form that `--json` prints."""
    content = plain(result)
    if result.run.get("version") == "0.1.0":  # stored before results named their criterion: it goes back as it came
        del content["criterion"]
    return dump(content | ({} if result.gap is None else {"gap": result.gap}))


def is_result(source: Source) -> bool:
    return starts_like(source, rb"\s*\{")


def load_result(source: Source) -> Result:
    """A result from a file that `--json` wrote."""
    document = read_document(source, [])
    return _result(parse_json(document, "result"), document)


def parse_json(document: Document, kind: str, newest: int = SCHEMA) -> dict[str, Any]:
    try:
        content = json.loads(document.text)
    except json.JSONDecodeError as error:
        raise document.error(error.pos, f"this is no {kind}: {error.msg}. Was the file cut short?") from None
    except (RecursionError, ValueError):
        content = None
    if not isinstance(content, dict) or not isinstance(content.get("schema"), int):
        raise InputError(f"{document.name}: this is no {kind} of deepcoal: it has no schema number.")
    if content["schema"] > newest:
        raise InputError(f"{document.name}: has schema {content['schema']}, from a later deepcoal. Upgrade to read it.")
    return content


def parse_answer(document: Document) -> Result | str:
    """A result or, from the JSON of `baseline`, which has no score, its Newick."""
    content = parse_json(document, "result")
    return (
        content["newick"]
        if "method" in content and isinstance(content.get("newick"), str)
        else _result(content, document)
    )


def _result(content: dict[str, Any], document: Document) -> Result:
    nested: dict[str, Any] = {
        "solutions": Solution,
        "branches": Branch,
        "reticulations": Reticulation,
        "layers": Layer,
        "rivals": Solution,
        "unexplained": Cell,
        "tradeoff": Tradeoff,
    }
    try:
        for key, kind in nested.items():
            if key in content:
                content[key] = [_record(kind, item) for item in content[key]]
        content["notices"] = [Notice.stored(text) for text in content.get("notices", ())]
        content.setdefault("lower_bound", 0 if content["schema"] == 1 else None)
        result = _record(Result, content)
        numbers = (
            result.score,
            result.lower_bound or 0,
            result.upper_bound or 0,
            *(item.score for item in result.solutions),
        )
        if not isinstance(result.newick, str) or not all(isinstance(value, int | float) for value in numbers):
            raise TypeError("newick must be text, and scores numbers")
    except (TypeError, AttributeError) as error:
        raise InputError(f"{document.name}: this is not a whole result ({error}). Save one with --json.") from None
    return result


def _record(kind: type[Record], content: dict[str, Any]) -> Record:
    names = {field.name for field in fields(kind)}
    return kind(**{key: _frozen(value) for key, value in content.items() if key in names})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
