"""Check a settings document against its model, and say what is wrong in the user's terms."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from monitor.errors import SettingsError
from monitor.text import printable

Model = TypeVar("Model", bound=BaseModel)

_MISTAKES_SHOWN = 8
_TYPE_MESSAGES = {
    "missing": "is required",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "tuple_type": "must be a list",
}


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    models = (part for part in _parts(annotation) if get_origin(part) is None and isinstance(part, type))
    return next((model for model in models if issubclass(model, BaseModel)), None)


def _fields(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def plain(word: str) -> str:
    """A key or a choice, without its letter case, spaces and hyphens."""
    return re.sub(r"[\s_-]+", "_", word.strip().lower())


def respell(value: Any, annotation: Any) -> Any:
    """Match keys and choices to the model's, whatever their letter case, spaces and hyphens."""
    if isinstance(value, list):
        return [respell(item, annotation) for item in value]
    if isinstance(value, str):
        choices = (c for part in _parts(annotation) if get_origin(part) is Literal for c in get_args(part))
        return next((c for c in choices if isinstance(c, str) and plain(c) == plain(value)), value)
    if not isinstance(value, dict):
        return value
    if mapping := next((part for part in _parts(annotation) if get_origin(part) is dict), None):
        key_type, value_type = get_args(mapping)
        return {respell(key, key_type): respell(item, value_type) for key, item in value.items()}
    model = _model_in(annotation)
    fields = _fields(model) if model else {}
    spelt: dict[str, Any] = {}
    for key, item in value.items():
        # A second spelling of one key stays as it is, and so is reported rather than lost.
        known = plain(key) in fields and plain(key) not in value and plain(key) not in spelt
        name = plain(key) if known else key
        spelt[name] = respell(item, fields.get(name))
    return spelt


def validate(model: type[Model], document: Mapping[str, Any], file: str) -> Model:
    """Raises `SettingsError`, with a line for each key at fault."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        mistakes = list(dict.fromkeys(_describe(model, mistake) for mistake in error.errors()))
    lines = [printable(f"{file}: {mistake}") for mistake in mistakes[:_MISTAKES_SHOWN]]
    if len(mistakes) > _MISTAKES_SHOWN:
        lines.append(f"and {len(mistakes) - _MISTAKES_SHOWN} more")
    raise SettingsError("\n".join(lines))


def _describe(model: type[BaseModel], mistake: Mapping[str, Any]) -> str:
    # Pydantic's locations also name the branches of unions, which mean nothing to a user.
    path = [p for p in mistake["loc"] if not re.fullmatch(r"\[key\]|str|int|float|constrained-\w+", str(p))]
    if mistake["type"] == "extra_forbidden":
        path = list(mistake["loc"])
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if mistake["type"] == "extra_forbidden":
        return f"{key} is not a setting. {_suggestion(model, path)}"
    if mistake["type"] in _TYPE_MESSAGES:
        return f"{key} {_TYPE_MESSAGES[mistake['type']]}"
    # The value itself is not shown, as it may be a password.
    message: str = mistake["msg"].removeprefix("Value error, ")
    if message.startswith("Input should"):
        return key + message.replace("Input should", " must", 1)
    return f"{key}: {message}" if key else message


def _suggestion(root: type[BaseModel], path: list[Any]) -> str:
    model, key = root, plain(str(path[-1]))
    for part in path[:-1]:
        model = _model_in(_fields(model).get(part)) or model
    here = list(_fields(model))
    if key in here:
        return f"It repeats {key}"
    if longer := [name for name in here if name.startswith(f"{key}_")]:
        return f"Did you mean {longer[0]}?"
    if key in _fields(root):
        return "Move it to the top of the file, above every [table]"
    for table, annotation in _fields(root).items():
        if (section := _model_in(annotation)) and key in _fields(section):
            return f"It belongs under [{table}]"
    if close := get_close_matches(key, here, n=1):
        return f"Did you mean {close[0]}?"
    return f"The settings here are {', '.join(here)}"
