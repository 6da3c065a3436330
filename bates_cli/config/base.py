"""The base of every config table: strict values, and all mistakes reported together."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    Strict,
    ValidationError,
    WrapSerializer,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

Raw = Mapping[str, Any]
Conflict = tuple[str, str]
"""The dotted key at fault (empty for the table itself), and what is wrong with the remedy."""
Rule = Callable[[Raw], Iterable[Conflict]]

ROUNDING = 1e-9
"""Typed values this close, relatively, are the same, as 0.3333333333 and a third of a year are."""
_LEAST_LIKENESS = 0.6  # difflib's own default


def as_word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def as_whole(value: Any) -> Any:
    """Let `paths = 1e6` count as an integer."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _lone_or_list(values: Any, serialize: Callable[[Any], Any]) -> Any:
    items = serialize(values)
    return items[0] if len(items) == 1 else items


Word = BeforeValidator(as_word)
Real = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Positive = Annotated[Real, Field(gt=0)]
NonNegative = Annotated[Real, Field(ge=0)]
Correlation = Annotated[Real, Field(ge=-1, le=1)]
Whole = Annotated[int, Strict(), BeforeValidator(as_whole)]
Flag = Annotated[bool, Strict()]
OneOrMore = (BeforeValidator(as_list), WrapSerializer(_lone_or_list))
"""Annotations for a tuple that the file may give as a lone value."""


def suggestion(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is probably a misspelling of."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.strip().lower().replace("-", "_"), by_lower, n=1, cutoff=_LEAST_LIKENESS)
    return by_lower[close[0]] if close else None


def exactly_one(*keys: str) -> Rule:
    def rule(raw: Raw) -> Iterator[Conflict]:
        given = [f"{key} = {raw[key]!r}" for key in keys if raw.get(key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            yield "", f"give exactly one of {', '.join(keys)}; found {found}"

    return rule


class ConfigTable(BaseModel):
    """A frozen table of the config.

    Checks that span keys are `rules` over the raw table, not Pydantic validators, which would stay
    silent until every single key is right.
    """

    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)

    rules: ClassVar[tuple[Rule, ...]] = ()

    @classmethod
    def unknown_key(cls, key: str) -> str:
        """The remedy for a key that this table does not have."""
        if close := suggestion(key, cls.model_fields):
            return f"did you mean {close}?"
        return f"the keys here are {', '.join(cls.model_fields)}"

    @classmethod
    def _conflicts(cls, raw: Raw) -> Iterator[InitErrorDetails]:
        for key in raw:
            if key not in cls.model_fields:
                yield detail("unknown", f"unknown key; {cls.unknown_key(key)}", (key,), raw[key])
        for rule in cls.rules:
            try:
                found = list(rule(raw))
            except (TypeError, KeyError, AttributeError, ValueError, OverflowError):
                continue  # a key it needs is missing or mistyped, and is reported as such
            for key, message in found:
                yield detail("conflict", message, tuple(key.split(".")) if key else (), None)

    @model_validator(mode="wrap")
    @classmethod
    def _gather(cls, raw: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(raw, Mapping):
            return validate(raw)
        details = list(cls._conflicts(raw))
        try:
            table = validate(raw)
        except ValidationError as error:
            misspelt = {suggestion(key, cls.model_fields) for key in raw if key not in cls.model_fields}
            details += [
                detail(e["type"], e["msg"], e["loc"], e["input"])
                for e in error.errors()
                if not (e["type"] == "missing" and len(e["loc"]) == 1 and e["loc"][0] in misspelt)
            ]
        if details:
            raise ValidationError.from_exception_data(cls.__name__, details)
        return table


def detail(kind: str, message: str, where: tuple[int | str, ...], value: Any) -> InitErrorDetails:
    return InitErrorDetails(
        type=PydanticCustomError(kind, "{text}", {"text": message}), loc=where, input=value
    )


def one_of(key: str, default: str, tables: Mapping[str, type[ConfigTable]]) -> BeforeValidator:
    """Validate a table as the class that its `key` names."""

    def choose(raw: Any) -> Any:
        if isinstance(raw, ConfigTable):
            return raw
        name = as_word(raw.get(key, default)) if isinstance(raw, Mapping) else default
        if not isinstance(name, str) or name not in tables:
            close = suggestion(str(name), tables)
            remedy = f"should be one of {', '.join(tables)}" + (f"; did you mean {close}?" if close else "")
            raise ValidationError.from_exception_data(key, [detail("choice", remedy, (key,), raw[key])])
        return tables[name].model_validate(raw)

    return BeforeValidator(choose)
