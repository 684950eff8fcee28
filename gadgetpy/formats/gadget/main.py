"""Gadget's main file and time file."""

from dataclasses import dataclass

from gadgetpy.formats.text import format_number


@dataclass(frozen=True)
class MainFile:
    """The files that a main file lists, as it spells them: relative to the model's folder."""

    time_file: str
    area_file: str
    print_files: tuple[str, ...]
    stock_files: tuple[str, ...]
    tag_files: tuple[str, ...]
    other_food_files: tuple[str, ...]
    fleet_files: tuple[str, ...]
    likelihood_files: tuple[str, ...]


def format_main(main: MainFile) -> str:
    """A main file that both Gadget and Rgadget read."""
    lines = [f"timefile\t{main.time_file}", f"areafile\t{main.area_file}"]
    lines.append("\t".join(["printfiles", *(main.print_files or ["; none"])]))
    for heading, keyword, files in (
        ("[stock]", "stockfiles", main.stock_files),
        ("[tagging]", "tagfiles", main.tag_files),
        ("[otherfood]", "otherfoodfiles", main.other_food_files),
        ("[fleet]", "fleetfiles", main.fleet_files),
        ("[likelihood]", "likelihoodfiles", main.likelihood_files),
    ):
        lines.append(heading)
        if files or heading == "[stock]":
            lines.append("\t".join([keyword, *files]))
    return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class TimeFile:
    first_year: int
    first_step: int
    last_year: int
    last_step: int
    months: tuple[float, ...]
    """The length of each step of a year."""
    substeps: tuple[int, ...] = ()

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    def contains(self, year: int, step: int) -> bool:
        first, last = (self.first_year, self.first_step), (self.last_year, self.last_step)
        return 1 <= step <= len(self.months) and first <= (year, step) <= last

    def steps(self) -> list[tuple[int, int]]:
        """The year and step of every time step, in order."""
        every = ((year, step) for year in self.years for step in range(1, len(self.months) + 1))
        return [time for time in every if self.contains(*time)]


def format_time(time: TimeFile) -> str:
    lines = [
        f"firstyear\t{time.first_year}",
        f"firststep\t{time.first_step}",
        f"lastyear\t{time.last_year}",
        f"laststep\t{time.last_step}",
        f"notimesteps\t{len(time.months)} {' '.join(map(format_number, time.months))}",
    ]
    if time.substeps:
        lines.append(f"nrofsubsteps\t{' '.join(map(str, time.substeps))}")
    return "\n".join(lines) + "\n"
