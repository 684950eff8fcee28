"""Modelled catches that are too small for Gadget's printers, which write them as zero.

They matter where a score compares shares among fish of one length, since the shares of almost no
fish count as much as any others. A second run recovers them. It has a probe for each such cell: a
`pearson` component of that cell alone, with data of zero and an epsilon of 1. Its score is
m ** 2 / (1 + m) for a modelled catch m, and Gadget prints scores however small they are.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.formats.gadget import printers
from gadgetpy.formats.gadget.description import Component, Description
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.executable.copies import plain_scratch

_TYPES = ("catchdistribution", "stockdistribution")
_SMALL_TOTAL = printers.SMALLEST_PRINTED / 1e-7  # above it, a lost cell is under 1e-7 of the total


class _Probe(NamedTuple):
    component: Component
    cells: Indices
    """By time and area: the places among the original's modelled values that it stands for."""


def with_small_catches(
    model: Description,
    run: Callable[[str, Sequence[Component]], object],
    modelled: Mapping[str, Array],
    components: Sequence[Component],
) -> dict[str, Array]:
    """`run` takes the text of a print file, and the components to run in place of the model's."""
    components = [component for component in components if component.type in _TYPES]
    mended = {component.name: modelled[component.name].flatten() for component in components}
    with plain_scratch() as folder:
        probes = [
            (c.name, probe)
            for index, c in enumerate(components)
            for probe in _probes(model, c, mended[c.name], folder / str(index))
        ]
        if not probes:
            return {}
        run(printers.summary_printer(folder / "scores"), [probe.component for _, probe in probes])
        scores = printers.read_scores(folder / "scores")
    for name, (probe, cells) in probes:
        found = np.sqrt([score for _, score in scores[probe.name]])
        mended[name][cells] = np.where(mended[name][cells], mended[name][cells], found)
    return mended


def _probes(model: Description, original: Component, values: Array, stem: Path) -> Iterator[_Probe]:
    data, regions, age_groups = original.data, original.areas, original.ages
    if not (data and regions and age_groups and original.lengths):
        return
    steps, ages, edges = model.time.steps(), age_groups.members, original.lengths.edges
    times = [steps[time] for time in np.unique(data.times)]
    parts = [(key,) for key in original.stocks] if "stock" in data.axes else [original.stocks]
    shape = len(times), len(regions), len(parts), len(ages), len(edges) - 1
    cells = np.arange(len(values)).reshape(shape)
    lost = (values[cells] == 0) & (values[cells].sum(axis=(2, 3), keepdims=True) < _SMALL_TOTAL)
    areas = [[model.areas.numbers[area] for area in group] for group in regions.members]
    for part, age, length in np.argwhere(lost.any(axis=(0, 1))):
        lengths = edges[length], edges[length + 1]
        if stocks := _having(model, parts[part], ages[age], lengths):
            when = np.flatnonzero(lost[:, :, part, age, length].any(axis=1))
            texts = {
                "datafile": "".join("{} {} r0 a l 0\n".format(*times[i]) for i in when),
                "areaaggfile": "".join(f"r{i} {_words(group)}\n" for i, group in enumerate(areas)),
                "ageaggfile": f"a {_words(ages[age])}\n",
                "lenaggfile": f"l {_words(lengths)}\n",
            }
            path = stem.with_name(f"p{stem.name}.{part}.{age}.{length}")
            probe = _probe(path, original, stocks, texts)
            yield _Probe(probe, cells[when, :, part, age, length].ravel())


def _words(values: Sequence[object]) -> str:
    return " ".join(map(str, values))


def _having(
    model: Description, keys: Sequence[str], ages: Sequence[int], lengths: Sequence[float]
) -> list[str]:
    """Those of the named stocks that can have fish of these ages and lengths."""
    return [
        stock.name
        for stock in model.stocks
        if stock.key in keys
        and any(age in stock.ages for age in ages)
        and max(lengths[0], stock.lengths.edges[0]) < min(lengths[1], stock.lengths.edges[-1])
    ]


def _probe(
    stem: Path, original: Component, stocks: Sequence[str], texts: Mapping[str, str]
) -> Component:
    with writing(stem.parent):
        for keyword, text in texts.items():
            Path(f"{stem}.{keyword}").write_bytes(os.fsencode(text))
    data, *groups = (f"{keyword} {stem.as_posix()}.{keyword}" for keyword in texts)
    lines = ["", data, "function pearson", f"overconsumption {original.overconsumption:d}"]
    lines += ["epsilon 1", *groups, f"fleetnames {_words(original.fleets)}"]
    body = "\n".join([*lines, f"stocknames {_words(stocks)}"])
    return replace(original, name=stem.name, weight=1.0, type="catchdistribution", body=body)
