"""One run of each kind, as each release was given it. A case is named `release/kind`."""

import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

RECORDED = Path(__file__).with_name("recorded")
OUTPUTS = ("final", "trace", "result.json", "result.csv")
FOLDERS = ("WGTS", "tables")
UNFINISHED = ("final.journal", "final.partial")


class Case(NamedTuple):
    flags: str
    optinfo: str = ""
    cut_at: int | None = None
    """The record at which its journal was cut off."""
    tolerance: float | None = 1e-6
    """Of its score. None where a later release may take another path to a score no worse."""
    findings: str = ""
    """Keys of its JSON, such as `retro.mohns_rho`, whose numbers must stay as well."""
    needs_gadget: bool = False

    @property
    def ends_midway(self):
        """Whether a budget stops it short of a minimum, so that its result rests on its path."""
        return "iter" in self.optinfo and self.tolerance is not None

    @property
    def arguments(self):
        chain = "-opt optinfo" * bool(self.optinfo)
        outputs = "-p final -o trace -json result.json -csv result.csv"
        return f"{self.flags} {chain} -seed 7 {outputs}".split()

    def prepare(self):
        """Put its inputs in the working folder. Returns the environment that it needs."""
        Path("optinfo").write_text(self.optinfo)
        if self.needs_gadget:
            shutil.copytree(RECORDED / "assessment", ".", dirs_exist_ok=True)
            return {}
        shutil.copytree(RECORDED / "inputs", ".", dirs_exist_ok=True)
        source = Path(__file__).parents[1] / "standin_gadget.py"
        Path("standin").write_text(f"#!{sys.executable} -S\n{source.read_text()}")
        for program in ("standin", "model.sh"):
            os.chmod(program, 0o755)
        return {"GADGET": os.path.abspath("standin")}


CHAIN = "[simann] simanniter 30 [hooke] hookeiter 30 [bfgs] bfgsiter 30"
FIRST = {
    "simulate": Case("-s -data table1.csv"),
    "default": Case("-l -data table1.csv -print 100", cut_at=80, tolerance=None),
    "chain": Case("-l -data table1.csv", CHAIN, 45),
    "indices": Case("-l -main indices.main -print 20", "[levmar]", 12),
    "formula": Case("-l -main formula.main -i formula.params", "[levmar]", 9),
    "python": Case("-l -main python.main -i python.params", CHAIN, 70),
    "auto": Case(
        "-l -main python.main -i python.params -print 50", "[auto] autoiter 300", 60, None
    ),
    "command": Case("-l -main command.main -i command.params", "[hooke] hookeiter 25", 12),
    "menhaden": Case("-l -main menhaden.main", "[hooke] hookeiter 20", 10),
    "noisy": Case("-l -main menhaden.main -print 50", "[robbinsmonro] rmiter 300", 40, None),
    "gadget": Case("-l -main gadget.main -i gadget.params", "[hooke] hookeiter 30 [bfgs]", 20),
    "multistart": Case("multistart -main python.main -i python.params -starts 4", "[hooke]", 2),
    "profile": Case("profile -main formula.main -i formula.params -parameter k -points 5", "", 4),
    "bootstrap": Case("bootstrap -main indices.main -replicates 5", "", 3),
    "retro": Case("retro -main indices.main -peels 2", "", 2),
    "montecarlo": Case("montecarlo -data table1.csv -replicates 4 -sigma 0.05", "", 3),
}

PYTHON = "-main python.main -i python.params"
FORMULA = "-main formula.main -i formula.params"
REWEIGHT = "reweight -main surveys.main -i surveys.params -df *=6"
BRIEF = "[hooke] hookeiter 6"
SECOND = {
    "simulate": Case("-s -data table1.csv"),
    "default": Case("-l -data table1.csv -print 500", cut_at=80, tolerance=None),
    "chain": Case(f"-l {PYTHON} -print 10", CHAIN, 45),
    "indices": Case("-l -main indices.main -print 20", "[levmar]", 12, findings="standard_errors"),
    "likelihood": Case(
        "-l -main likelihood.main -print 20", "[levmar]", 12, findings="standard_errors"
    ),
    "aspic5": Case("-l -data stock.inp -print 20", "[levmar]", 12),
    "aspic7": Case("-l -data stock.a7inp -print 20", "[levmar]", 12),
    "formula": Case(f"-l {FORMULA} -print 10", "[levmar]", 9, findings="standard_errors"),
    "auto": Case(f"-l {PYTHON} -print 100", "[auto] autoiter 300", 60, None),
    "command": FIRST["command"],
    "menhaden": FIRST["menhaden"],
    "noisy": FIRST["noisy"],
    "gadget": FIRST["gadget"],
    "multistart": Case(f"multistart {PYTHON} -starts 3", "[hooke]", 60),
    "profile": Case(f"profile {FORMULA} -parameter k -points 3", "[levmar]", 4),
    "bootstrap": Case(
        "bootstrap -main indices.main -replicates 4", "[levmar]", 3, findings="bootstrap.intervals"
    ),
    "project": Case(
        "project -main indices.main -replicates 4 -catch 8000 -fmsy 1 -years 2",
        "[levmar]",
        3,
        findings="project.scenarios",
    ),
    "retro": Case("retro -main indices.main -peels 2", "[levmar]", 2, findings="retro.mohns_rho"),
    "leaveout": Case("leaveout -main indices.main", "[levmar]", 2, findings="leaveout.years"),
    "montecarlo": Case("montecarlo -data table1.csv -replicates 3 -sigma 0.05", "[levmar]", 3),
    "reweight": Case(
        f"{REWEIGHT} -group s* -floor 0.01", "[hooke] hookeeps 1e-7", 40, 1e-5, "reweight.weights"
    ),
    "gadget-retro": Case(
        "retro -i params.in -peels 1 -tables tables -fages 3 6",
        BRIEF,
        11,
        findings="retro.mohns_rho",
        needs_gadget=True,
    ),
    "gadget-reweight": Case(
        "reweight -i params.in -group si.* -group maturity,?dist.* -scheme staged",
        BRIEF,
        14,
        findings="reweight.weights",
        needs_gadget=True,
    ),
    "gadget-leaveout": Case(
        "leaveout -i params.in -group si.*", BRIEF, 11, findings="leaveout.years", needs_gadget=True
    ),
}
RELEASES = {"13356a9": FIRST, "5311802": SECOND}
CASES = {
    f"{release}/{kind}": case for release, cases in RELEASES.items() for kind, case in cases.items()
}
