"""Modelled catches that are too small for Gadget's printers, which write them as zero.

They matter where a score compares shares among fish of one length, since the shares of almost no
fish count as much as any others. A second run recovers them. It has a probe for each such cell: a
`pearson` component of that cell alone, with data of zero and an epsilon of 1. Its score is
m ** 2 / (1 + m) for a modelled catch m, and Gadget prints scores however small they are.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gadgetpy.evaluation import Array, Indices
from gadgetpy.formats.gadget import (
    LikelihoodComponent,
    ModelFiles,
    Observations,
    as_bytes,
    printers,
)
from gadgetpy.formats.output import writing
from gadgetpy.models.gadget.copies import plain_scratch
from gadgetpy.models.gadget.printout import Printable

TYPES = ("catchdistribution", "stockdistribution")
_SMALL_TOTAL = printers.SMALLEST_PRINTED / 1e-7  # above it, a lost cell is under 1e-7 of the total


@dataclass(frozen=True)
class _Probe:
    component: LikelihoodComponent
    rows: Indices
    """By time and area: the lines of the original component's output that it stands for."""


def with_small_catches(
    model: Printable,
    point: Array,
    components: Sequence[tuple[LikelihoodComponent, Observations]],
    printed: Mapping[str, Array],
) -> dict[str, Array]:
    """The components' printed numbers, with the small ones in place of their zeros."""
    mended = {component.name: printed[component.name].copy() for component, _ in components}
    with plain_scratch() as folder:
        probes = {
            component.name: list(
                _probes(component, rows, mended[component.name], model.source, folder / str(index))
            )
            for index, (component, rows) in enumerate(components)
        }
        if not (added := [probe.component for listed in probes.values() for probe in listed]):
            return mended
        probed = model.changed(components=added)
        try:
            probed.print_at(point, printers.summary_printer(folder / "scores"))
        finally:
            probed.close()
        scores = printers.read_scores(folder / "scores")
    for name, listed in probes.items():
        for probe in listed:
            found = np.sqrt([score for _, score in scores[probe.component.name]])
            rows = probe.rows
            mended[name][rows, 0] = np.where(mended[name][rows, 0], mended[name][rows, 0], found)
    return mended


def _probes(
    component: LikelihoodComponent,
    observations: Observations,
    printed: Array,
    files: ModelFiles,
    stem: Path,
) -> Iterator[_Probe]:
    groups, times = observations.groups, sorted(set(observations.times))
    ages, lengths = list(groups["age"].values()), list(groups["length"].values())
    names = component.names("stocknames")
    parts = [(name,) for name in names] if "stock" in groups else [names]
    head = len(times), len(groups["area"]), len(parts)
    rows = np.arange(len(printed))  # by time, area, stock, age and length
    if "stock" in groups:
        rows = rows.reshape(*head, len(lengths), len(ages)).swapaxes(3, 4)
    else:
        rows = rows.reshape(*head, len(ages), len(lengths))
    modelled = printed[rows, 0]
    lost = (modelled == 0) & (modelled.sum(axis=(2, 3), keepdims=True) < _SMALL_TOTAL)
    for part, age, length in np.argwhere(lost.any(axis=(0, 1))):
        if stocks := _having(files, parts[part], ages[age], lengths[length]):
            when = np.flatnonzero(lost[:, :, part, age, length].any(axis=1))
            name = f"p{stem.name}.{part}.{age}.{length}"
            area = next(iter(groups["area"]))
            texts = {
                "datafile": "".join("{} {} {} a l 0\n".format(*times[i], area) for i in when),
                "ageaggfile": f"a {' '.join(map(str, ages[age]))}\n",
                "lenaggfile": "l {!r} {!r}\n".format(*lengths[length]),
            }
            probe = _probe(name, component, stocks, texts, stem.parent)
            yield _Probe(probe, rows[when, :, part, age, length].ravel())


def _having(
    files: ModelFiles, names: Sequence[str], ages: Sequence[float], lengths: Sequence[float]
) -> list[str]:
    """Those of the named stocks that can have fish of these ages and lengths."""
    return [
        stock.name
        for stock in files.stocks
        if stock.name.lower() in map(str.lower, names)
        and any(age in stock.ages for age in ages)
        and max(lengths[0], stock.lengths[0]) < min(lengths[1], stock.lengths[1])
    ]


def _probe(
    name: str,
    original: LikelihoodComponent,
    stocks: Sequence[str],
    texts: Mapping[str, str],
    folder: Path,
) -> LikelihoodComponent:
    paths = {keyword: folder / f"{name}.{keyword}" for keyword in texts}
    with writing(folder):
        for keyword, path in paths.items():
            path.write_bytes(as_bytes(texts[keyword]))
    settings = {
        "datafile": (paths["datafile"].as_posix(),),
        "function": ("pearson",),
        "overconsumption": (original.word("overconsumption", "0"),),
        "epsilon": ("1",),
        "areaaggfile": (original.word("areaaggfile"),),
        "ageaggfile": (paths["ageaggfile"].as_posix(),),
        "lenaggfile": (paths["lenaggfile"].as_posix(),),
        "fleetnames": original.names("fleetnames"),
        "stocknames": tuple(stocks),
    }
    body = "".join(f"\n{keyword} {' '.join(words)}" for keyword, words in settings.items())
    kind = "catchdistribution"
    return LikelihoodComponent(name, 1.0, kind, settings, body, original.path, original.line)
