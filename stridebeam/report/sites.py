"""Keeps the names of other sites' subjects out of a site's pages, which may be sent to that site."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

from stridebeam.io.text.names import plain_id
from stridebeam.schemas.people import Subject
from stridebeam.schemas.table import Row

_STAND_IN = "[another site's subject]"
_TEXT_COLUMNS = ("file", "message", "remedy", "reason")
_WORD = re.compile(r"[^\W_]+")
_SHORTEST_DISTINCT_NAME = 3  # A shorter name without a digit, such as `A`, is also a word.


@dataclass(frozen=True)
class Sites:
    """Each subject's site, under the words of their name, and the most words that a name has."""

    by_name: Mapping[tuple[str, ...], frozenset[str]]
    most_words: int

    @classmethod
    def of(cls, subjects: Iterable[Subject]) -> Self:
        by_name: dict[tuple[str, ...], frozenset[str]] = {}
        for subject in subjects:
            name = tuple(map(plain_id, _WORD.findall(subject.name)))
            by_name[name] = by_name.get(name, frozenset()) | {subject.site}
        return cls(by_name, max(map(len, by_name), default=0))

    def as_seen_at(self, site: str, row: Row) -> Row:
        """A problem or an exclusion for a page of this site. Subjects without a site have no folder to send."""
        if not site:
            return row
        return {**row, **{column: self._masked(row[column], site) for column in _TEXT_COLUMNS if column in row}}

    def _masked(self, text: str, site: str) -> str:
        words = list(_WORD.finditer(text))
        parts = []
        done = 0
        for index, word in enumerate(words):
            # The longest name that starts here is the one that is meant.
            runs = (words[index : index + count] for count in range(self.most_words, 0, -1))
            name = next((run for run in runs if self._sites_of(run)), None)
            if name and word.start() >= done and _is_name(text, word.start(), name[-1].end()):
                end = name[-1].end()
                shown = text[word.start() : end] if site in self._sites_of(name) else _STAND_IN
                parts += [text[done : word.start()], shown]
                done = end
        return "".join(parts) + text[done:]

    def _sites_of(self, words: list[re.Match[str]]) -> frozenset[str]:
        return self.by_name.get(tuple(plain_id(word[0]) for word in words), frozenset())


def _is_name(text: str, start: int, end: int) -> bool:
    """What could as well be a count or a word is taken for a name only as a folder, or where it is quoted."""
    typed = text[start:end]
    is_doubtful = typed.isdecimal() or (typed.isalpha() and len(typed) < _SHORTEST_DISTINCT_NAME)
    return not is_doubtful or text[end:].startswith(("/", "'", " ("))
