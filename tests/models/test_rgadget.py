"""Rgadget's workflows with gadgetpy as the executable, against the same with Gadget.

They take a minute, so they run only with RGADGET=all; the readers are always tested.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, write


@pytest.fixture
def rgadget(gadget, tmp_path):
    """Runs R code after the docs' one line, and returns the words that it prints."""
    probe = ["Rscript", "-e", "quit(status = !nzchar(system.file(package = 'Rgadget')))"]
    if not shutil.which("Rscript") or subprocess.run(probe, check=False).returncode:
        pytest.skip("R with the package Rgadget is absent")
    program = tmp_path / "bin" / "gadgetpy"
    program.parent.mkdir()
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m gadgetpy "$@"\n')
    program.chmod(0o755)
    line = (ROOT / "docs" / "rgadget.md").read_text().split("```r\n")[1].split("\n")[0]
    environment = os.environ | {"PATH": f"{program.parent}{os.pathsep}{os.environ['PATH']}"}
    del environment["GADGET"]  # the one in R's own library must be found

    def run(code):
        write("script.R", f"library(Rgadget)\n{line}\n{code}")
        done = subprocess.run(
            ["Rscript", "script.R"], env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.rpartition("RESULT")[2].split()

    return run


def test_optim_info_has_every_stage(rgadget, enter_model):
    enter_model("anchovy2015")
    write("short", "[simann] simanniter 5 [hooke] hookeiter 7 [auto] autoiter 9")
    found = rgadget("""
        gadget_optimize(gadget.variant.dir(getwd()), "params.in", "fit", control = "short")
        info <- attr(read.gadget.parameters("fit"), "optim.info")
        spent <- sapply(info, `[[`, "convergence") == "Maximum number of iterations"
        cat("RESULT", sapply(info, `[[`, "numFunc"), spent, info$bfgs$lik.val > 0)
    """)
    assert found == ["5", "7", "9", *["TRUE"] * 4]


def test_a_trace_with_gaps_is_read(rgadget, enter_model):
    """`[auto]` counts the runs of its easier problems, but does not trace them."""
    enter_model("haddock")
    write("short", "[auto] autoiter 40")
    found = rgadget("""
        model <- gadget.variant.dir(getwd())
        gadget_optimize(model, "params.cold", "fit", control = "short", o = "trace")
        trace <- read.gadget.lik.out("trace")
        rows <- trace$data
        fit <- read.gadget.parameters("fit")
        total <- drop(as.matrix(rows[trace$weights$Component]) %*% trace$weights$Weight)
        cat("RESULT", range(rows$iteration), any(diff(rows$iteration) > 1),
            all.equal(total, rows$score, check.attributes = FALSE),
            all.equal(unlist(tail(rows, 1)[fit$switch]), fit$value, check.attributes = FALSE))
    """)
    assert found == ["0", "40", *["TRUE"] * 3]


WORKFLOWS = """
    last <- function(file) tail(read.gadget.lik.out(file)$data$score, 1)
    by_gadget <- function(main, parameters) {
        system2(gadget2::gadget_binary(), stdout = FALSE, stderr = FALSE,
                c("-s -p /dev/null -o own -main", main, "-i", parameters))
        last("own")
    }
    agrees <- function(a, b) isTRUE(all.equal(a, b, tolerance = 1e-12))
    groups <- gadget.iterative(optinfofile = "short", wgts = "OLD", grouping = GROUPS)$comp
    fits <- c(sapply(groups, paste, collapse = "."), "final")
    iterative <- sapply(fits, function(name) agrees(
        last(paste0("OLD/lik.", name)),
        by_gadget(paste0("OLD/main.", name), paste0("OLD/params.", name))))

    gadget.retro(optinfofile = "short", num.years = 2)
    retro <- sapply(1:2, function(k) agrees(
        last(paste0("RETRO/lik.retro.", k)),
        by_gadget(sprintf("RETRO/R%d/main", k), paste0("RETRO/params.retro.", k))))

    model <- gadget.variant.dir(getwd())
    groups <- gadget_iterative_stage_1(model, GROUPS, wgts = "NEW")
    groups <- parallel::mclapply(groups, gadget_optimize, control = "short")
    final <- gadget_optimize(gadget_iterative_stage_2(groups), control = "short")
    staged <- by_gadget("NEW/main.final", "NEW/params.final") <
        by_gadget("NEW/main.final", "params.in")

    ours <- gadget_fit(model, "NEW/params.final", fit = "OURS")
    options(gadget.path = NULL)
    theirs <- gadget_fit(model, "NEW/params.final", fit = "THEIRS")
    tables <- c("sidat", "res.by.year", "stock.std", "catchdist.fleets", "catchstatistics")
    undated <- function(table) as.list(table)[!grepl("preamble", names(table))]
    fit <- sapply(tables, function(name) nrow(ours[[name]]) > 0 &&
        identical(undated(ours[[name]]), undated(theirs[[name]])))
    cat("RESULT", all(iterative), all(retro), staged, all(fit))
"""


@pytest.mark.skipif(os.environ.get("RGADGET") != "all", reason="slow; RGADGET=all runs it")
def test_the_workflows(rgadget, enter_model):
    enter_model("anchovy2015")
    write("short", "[hooke] hookeiter 40\n")
    groups = 'GROUPS <- list(si = c("pelagonumber.survey", "ecocadiz.survey"))'
    assert rgadget(groups + WORKFLOWS) == ["TRUE"] * 4
    assert "Simulator: built-in, checked by" in Path("OURS/fit.log").read_text()
    for folder in ("OLD", "NEW", "RETRO"):
        assert {path.read_text()[:10] for path in Path(folder).glob("params.*")} == {"; gadgetpy"}
