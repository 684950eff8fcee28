PYTHON ?= python3
BIN := .venv/bin
GADGET_EXAMPLE := gadgetpy/examples/gadget

.PHONY: run test bench clean

# The main job: Gadget's three optimisers fit the bundled catch-effort table. Then the bundled
# Gadget model is fitted, and gets its report.
run: .venv/.run
	$(BIN)/gadgetpy -l -main gadgetpy/examples/table1/main -opt optinfo-examples/hybrid.txt -seed 1 -o lik.out -resume
	mkdir -p runs
	$(BIN)/gadgetpy -l -main $(GADGET_EXAMPLE)/main -i $(GADGET_EXAMPLE)/params.in -opt $(GADGET_EXAMPLE)/optinfo.txt \
		-seed 1 -p runs/gadget.out -report runs/gadget.html -resume

# Three processes keep two cores busy, since many tests wait for child processes.
test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 3

# BENCH names the benchmarks to run (docs/benchmarks.md); by default, all of them.
bench: .venv/.bench
	$(BIN)/python -m benchmarks $(BENCH)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q gadgetpy
	touch $@

.venv/.test .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	$(BIN)/python -m compileall -q gadgetpy
	touch $@

clean:
	rm -rf .venv .hypothesis .mypy_cache .pytest_cache .ruff_cache build dist
