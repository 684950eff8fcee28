"""One run of each kind, as release 13356a9 was given it."""

import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

RECORDED = Path(__file__).with_name("recorded")
OUTPUTS = ("final", "trace", "result.json", "result.csv")
UNFINISHED = ("final.journal", "final.partial")


class Case(NamedTuple):
    flags: str
    optinfo: str = ""
    cut_at: int | None = None
    """The evaluation or refit at which its journal was cut off."""
    tolerance: float | None = 1e-6
    """Of its score. None where a later release may take another path to a score no worse."""

    @property
    def arguments(self):
        chain = "-opt optinfo" * bool(self.optinfo)
        outputs = "-p final -o trace -json result.json -csv result.csv"
        return f"{self.flags} {chain} -seed 7 {outputs}".split()

    def prepare(self):
        """Put its inputs in the working folder. Returns the environment that it needs."""
        shutil.copytree(RECORDED / "inputs", ".", dirs_exist_ok=True)
        Path("optinfo").write_text(self.optinfo)
        source = Path(__file__).parents[1] / "standin_gadget.py"
        Path("standin").write_text(f"#!{sys.executable} -S\n{source.read_text()}")
        for program in ("standin", "model.sh"):
            os.chmod(program, 0o755)
        return {"GADGET": os.path.abspath("standin")}


CHAIN = "[simann] simanniter 30 [hooke] hookeiter 30 [bfgs] bfgsiter 30"
CASES = {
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
