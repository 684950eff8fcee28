"""Random choices and numbers for a model, and the parameters and files that they give rise to.

Everything comes from `random.Random.random` and plain arithmetic, and is rounded to four digits,
so a seed gives the same text on any processor and with any version of NumPy.
"""

import random
import zlib
from collections import Counter

# Expressions near 1. Each brace is the value of a new parameter.
_FACTORS = {
    "+": "(+ 1 {0})",
    "+ of three": "(+ {0.5} 0.2 {0.3})",
    "-": "(- {1.5} 0.3 {0.2})",
    "- of one": "(- {-1})",
    "*": "(* {2} {0.5})",
    "* of one": "(* {1})",
    "/": "(/ {6} 2 {3})",
    "/ of one": "(/ {1})",
    "^": "(^ {1} {2})",
    "^ of one": "(^ {0})",
    "power": "(power 2 {0})",
    "**": "(** {1} 3)",
    "exp": "(exp {0})",
    "log": "(log {2.7})",
    "ln": "(ln {2.7})",
    "log of a negative": "(+ 1 (log {-2}))",
    "log10": "(log10 {10})",
    "sqrt": "(sqrt {1})",
    "sin": "(sin {1.35})",
    "cos": "(cos {0.2})",
    "abs": "(abs {-1})",
    "pi": "(/ (pi ) {3.1})",
    "<": "(if (< 0 {1} 2) {1} 5)",
    ">": "(if (> {1} 2) 5 {1})",
    "=": "(+ {1} (= {1} 3))",
    "and": "(* {1} (and {1} 2))",
    "or": "(* {1} (or 0 {1}))",
    "not": "(+ {1} (not {1}))",
}
UNLISTED = "q"
"""Starts the names of parameters in places where they stop Gadget from writing its scores."""


def rounded(value):
    return float(f"{value:.4g}")


def spelt(value):
    return f"{value:.4g}"


def line(*words):
    return " ".join(spelt(word) if isinstance(word, float) else str(word) for word in words) + "\n"


class Draws:
    """Each topic has its own stream, so that avoiding one option changes little else."""

    def __init__(self, seed, avoid=()):
        self.seed, self.avoid = seed, frozenset(avoid)
        self.files, self.point = {}, {}
        self.options, self.offered = set(), set()
        self.times = []
        self._streams, self._counts, self._last = {}, Counter(), {}

    def _random(self, topic):
        if topic not in self._streams:
            self._streams[topic] = random.Random(zlib.crc32(topic.encode()) + (self.seed << 32))
        return self._streams[topic].random()

    def between(self, low, high, topic="numbers"):
        return rounded(low + (high - low) * self._random(topic))

    def whole(self, low, high, topic="numbers"):
        return low + int((high - low + 1) * self._random(topic))

    def shuffled(self, items, topic="order"):
        return [
            item for _, item in sorted(((self._random(topic), i), x) for i, x in enumerate(items))
        ]

    def some(self, items, topic="subsets"):
        """At least one of them, in any order."""
        return self.shuffled(items, topic)[: self.whole(1, len(items), topic)]

    def pick(self, topic, choices):
        """An option. If it is avoided, the first takes its place."""
        choices = list(choices)
        self.offered.update(f"{topic} {choice}" for choice in choices)
        choice = choices[self.whole(0, len(choices) - 1, topic)]
        choice = choices[0] if f"{topic} {choice}" in self.avoid else choice
        self.options.add(f"{topic} {choice}")
        return choice

    def maybe(self, option, chance=0.5):
        self.offered.add(option)
        if is_on := self._random(option) < chance and option not in self.avoid:
            self.options.add(option)
        return is_on

    def name(self, stem):
        self._counts[stem] += 1
        return f"{stem}{self._counts[stem]}"

    def file(self, stem, text):
        name = self.name(stem)
        self.files[name] = text
        return name

    def _switch(self, value, stem):
        name = self.name(stem)
        self.point[name] = value
        return f"{'7' * self.maybe('default value', 0.2)}#{name}"

    def formula(self, low, high=None, stem="p", chance=0.3):
        """A number in this range, perhaps as a parameter or an expression of parameters."""
        value = rounded(low) if high is None else self.between(low, high)
        if not self.maybe("parameter", chance):
            return spelt(value)
        if (low, high, stem) in self._last and self.maybe("shared parameter", 0.3):
            return self._last[low, high, stem]
        if self.maybe("expression", 0.3):
            head, *parts = _FACTORS[self.pick("operator", _FACTORS)].split("{")
            for part in parts:
                near, _, rest = part.partition("}")
                head += (
                    self._switch(rounded(float(near) * self.between(0.99, 1.01, "near")), stem)
                    + rest
                )
            text = f"(* {spelt(value)} {head})"
        else:
            text = self._switch(value, stem)
        self._last[low, high, stem] = text
        return text

    def value(self, topic, low, high=None):
        """As `formula`, or else a time variable."""
        if not self.maybe(f"time variable in {topic}", 0.05):
            return self.formula(low, high)
        text, scale = "variable\n", 1
        if self.maybe("time variable multiplier", 0.3):
            text, scale = text + line("multiplier", self.formula(2)), 2
        text += self.pick("time variable keyword", ["timedata", "data"]) + "\n"
        high = low if high is None else high
        for time in [self.times[0], *sorted(self.some(self.times[1:], "changes")[:3])]:
            text += line(*time, self.formula(low / scale, high / scale))
        return self.file("variable", text)

    def values(self, topic, ranges):
        return " ".join(self.value(topic, *pair) for pair in ranges)
