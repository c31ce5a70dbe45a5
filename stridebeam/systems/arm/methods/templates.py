"""Regular-expression templates over primitive strings (Wang 2016, 2.4.3 and 2.4.4).

The thesis writes its templates by hand from four rules; here strings are aligned and the rules applied to each place.
Matching keeps one thread for each place and never backtracks, so its time is linear in the string.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import groupby, zip_longest
from typing import NamedTuple


class Slot(NamedTuple):
    """One or more of these letters; or none, if optional."""

    letters: frozenset[str]
    optional: bool = False
    repeats: bool = True

    def __str__(self) -> str:
        letters = "".join(sorted(self.letters))
        suffix = ("*" if self.optional else "+") if self.repeats else ("?" if self.optional else "")
        return (letters if len(letters) == 1 else f"[{letters}]") + suffix


@dataclass(frozen=True)
class Template:
    """`str()` gives the regular expression."""

    slots: tuple[Slot, ...] = ()

    def __str__(self) -> str:
        return "".join(map(str, self.slots))

    def spans(self, text: str) -> list[tuple[int, int]]:
        """For each place where a match ends, the longest such match as [start, end)."""
        never = len(text)
        held = [never] * len(self.slots)  # the earliest start of a match whose last letter lies in this slot
        matched = []
        for index, letter in enumerate(text):
            ready = index
            done = never
            for place, slot in enumerate(self.slots):
                before = held[place]
                held[place] = min(ready, before if slot.repeats else never) if letter in slot.letters else never
                ready = min(ready, before) if slot.optional else before
                done = min(done, held[place]) if slot.optional else held[place]
            if done < never:
                matched.append((done, index + 1))
        return matched

    def accepts(self, text: str) -> bool:
        return (0, len(text)) in self.spans(text)

    def including(self, text: str) -> "Template":
        """A template that accepts this string, and all that this one does."""
        letters = [letter for letter, _ in groupby(text)]
        if not self.slots:
            return Template(tuple(Slot(frozenset(letter)) for letter in letters))
        if self.accepts(text):
            return self
        keys = [next((letter for letter in letters if letter in slot.letters), "") for slot in self.slots]
        slots = []
        alignment = SequenceMatcher(None, keys, letters, autojunk=False).get_opcodes()
        for _, first_slot, end_slot, first_letter, end_letter in alignment:
            for slot, letter in zip_longest(self.slots[first_slot:end_slot], letters[first_letter:end_letter]):
                if slot is None:
                    slots.append(Slot(frozenset(letter), optional=True))
                elif letter is None:
                    slots.append(slot._replace(optional=True))
                else:
                    slots.append(slot._replace(letters=slot.letters | {letter}, repeats=True))
        return Template(tuple(slots))


Strings = Mapping[str, Sequence[str]]


def adjust(templates: Mapping[str, Template], known: Strings, new: Strings) -> dict[str, Template]:
    """Widen the templates to accept new strings, unless that would make one accept another task's string.

    Args:
        templates: by task. All that they accept stays accepted.
        known: by task, the strings that they were made from.
        new: by task, the strings to take in.
    """
    adjusted = dict(templates)
    for task, strings in new.items():
        rivals = {text for group in (known, new) for other, texts in group.items() if other != task for text in texts}
        template = adjusted.get(task, Template())
        for text, _ in Counter(filter(None, strings)).most_common():
            wider = template.including(text)
            if not template.slots or not any(wider.accepts(r) and not template.accepts(r) for r in rivals):
                template = wider
        adjusted[task] = template
    return adjusted


def task_templates(strings: Strings) -> dict[str, Template]:
    """A template for each task. Where a letter marks one task alone, the inner places around it become optional."""
    templates = adjust({}, {}, strings)
    for task, template in templates.items():
        foreign = {letter for other, texts in strings.items() if other != task for text in texts for letter in text}
        marks = [not slot.optional and not slot.letters & foreign for slot in template.slots]
        if any(marks):
            kept = {0, marks.index(True), len(marks) - 1}
            slots = (s if place in kept else s._replace(optional=True) for place, s in enumerate(template.slots))
            templates[task] = Template(tuple(slots))
    return templates


def exercise_templates(strings: Strings) -> dict[str, Template]:
    """For repeated exercises, which may start anywhere: two or more of the letters that are typical of each."""
    counts = {task: Counter("".join(texts)) for task, texts in strings.items()}
    shares = {task: {letter: n / count.total() for letter, n in count.items()} for task, count in counts.items()}
    templates = {}
    for task, share in shares.items():
        letters = frozenset(k for k in share if 2 * share[k] >= max(other.get(k, 0) for other in shares.values()))
        templates[task] = Template((Slot(letters, repeats=False), Slot(letters)) if letters else ())
    return templates


def general_template(strings: Strings) -> Template:
    """Any task at all: it starts and ends as tasks do, with other letters between."""
    texts = [text for group in strings.values() for text in group if len(text) > 1]
    if not texts:
        return Template()
    first, last = (frozenset(text[end] for text in texts) for end in (0, -1))
    inner = frozenset(letter for text in texts for letter in text[1:-1])
    middle = (Slot(inner, optional=True),) if inner else ()
    return Template((Slot(first, repeats=False), *middle, Slot(last, repeats=False)))
