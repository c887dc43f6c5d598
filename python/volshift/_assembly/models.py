"""The files of `--model`."""

from __future__ import annotations

import hashlib
import os
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from volshift._assembly.followed import Followed, keep_last
from volshift._basics.errors import InputError, StateError
from volshift._basics.text import note
from volshift._input.reader.options import listed, quoted
from volshift._models.filter import Filter
from volshift._models.state import from_bytes
from volshift._risk.book import Book
from volshift._risk.monitor import Monitor

_LARGEST = 64 * 2**20


class _Model(NamedTuple):
    filter: Filter
    digest: str


def named(text: str) -> tuple[str | None, str]:
    """The symbol, or None for all, and the path of one flag. A path that exists wins."""
    cuts = [at for at, letter in enumerate(text) if letter == "=" and at]
    if os.path.exists(text) or not cuts:
        return None, text
    cut = next((at for at in cuts if os.path.exists(text[at + 1 :])), cuts[-1])
    return unicodedata.normalize("NFC", text[:cut]), text[cut + 1 :]


def _read(path: str) -> _Model:
    with open(path, "rb") as file:
        data = file.read(_LARGEST)
    try:
        model = from_bytes(data)
    except StateError as error:
        raise InputError(f"{path}: --model needs what volshift fit --save wrote: {error}") from None
    if not isinstance(model, Filter):
        raise InputError(f"{path}: --model needs a filter, got a saved {type(model).__name__}")
    return _Model(model, hashlib.sha256(data).hexdigest()[:16])


class Models:
    """One for all symbols, and any symbol's own. A lone series takes that of `only`."""

    def __init__(self, flags: Iterable[str] | None, only: str | None = None) -> None:
        paths: dict[str | None, str] = {}
        for symbol, path in map(named, flags or ()):
            if symbol is not None and symbol in paths:
                raise InputError(f"--model has {quoted(symbol)} twice")
            if symbol in paths:
                note(
                    f"warning: --model {path} takes the place of {paths[symbol]}: to give each "
                    "symbol its own, write --model SYMBOL=FILE"
                )
            paths[symbol] = path
        if only is not None:
            own = paths.get(only, paths.get(None))
            paths = {} if own is None else {None: own}
        self._own = {
            key: Followed(path, _read, is_text=False) for key, path in paths.items() if key
        }
        self._shared = Followed(paths[None], _read, is_text=False) if None in paths else None
        self._doubted = False

    @property
    def shared(self) -> Filter | None:
        """That for all."""
        return None if self._shared is None else self._shared.content.filter

    @property
    def shared_digest(self) -> str | None:
        """It tells that file from any other."""
        return None if self._shared is None else self._shared.content.digest

    @property
    def digests(self) -> dict[str, str]:
        """Those of the symbols' own."""
        return {symbol: file.content.digest for symbol, file in self._own.items()}

    @property
    def columns(self) -> list[str]:
        """Those that the models add to rows."""
        files = filter(None, [self._shared, *self._own.values()])
        names = (f"model_{name}" for file in files for name in file.content.filter.current)
        return list(dict.fromkeys(names))

    def give(self, target: Monitor | Book, known: Mapping[str, str] | None = None) -> None:
        """Give a book its symbols' own, but for those whose digests it has `known` already."""
        if not isinstance(target, Book):
            if self._own:
                raise InputError("--model SYMBOL=FILE needs an input with symbols: pass --symbol")
            return
        known = known or {}
        changes: list[tuple[str, Filter | None]] = [
            (symbol, self.shared) for symbol in known if symbol not in self._own
        ]
        changes += [
            (symbol, file.content.filter)
            for symbol, file in self._own.items()
            if known.get(symbol) != file.content.digest
        ]
        if changes:
            target._set_models(changes)

    def look_again(self, target: Monitor | Book) -> list[str]:
        """Take up new fits, and give their paths. One with other columns would spoil the rows."""
        files: dict[str, Followed[_Model]] = self._own
        if not isinstance(target, Book):
            files = {"": self._shared} if self._shared and target._is_v3 else {}
        news = []
        for symbol, file in files.items():
            before = file.content
            if not file.look_again() or file.content.digest == before.digest:
                continue
            try:
                if (model := file.content.filter).current.keys() != before.filter.current.keys():
                    raise InputError("its columns are not those of the model before")
                if isinstance(target, Book):
                    target.set_model(symbol, model)
                else:
                    target.set_model(model)
                news.append(file.path)
            except InputError as error:
                file.content = before
                keep_last(f"{file.path}: {error}")
        return news

    def warn_of_unknown_symbols(self, symbols: Collection[str] | Book) -> None:
        """Say, once, that some models are for symbols that the prices lack."""
        if not self._doubted and (absent := [one for one in self._own if one not in symbols]):
            self._doubted = True
            note(f"warning: --model names {listed(list(map(quoted, absent)), 5)}, with no prices")
