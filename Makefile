# Every target sets up what it needs in .venv. Options pass through, as in
#   make reproduce SOLVER=gurobi ENGINE=ampl OUT=out/gurobi SOLVER_OPTIONS="mipfocus=1 seed=2"

PYTHON ?= python3
VENV ?= .venv
OUT ?= results
CONSTRAINTS ?= constraints.txt
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check -c $(CONSTRAINTS) --editable
STUDIES ?= claims causes statements filters readings sensitivity stability altitude clearances drones robustness printed \
	straight-line negotiation negotiation-rings negotiation-flown

FLAGS := $(strip $(if $(ENGINE),--engine $(ENGINE)) $(if $(SOLVER),--solver $(SOLVER)) \
	$(if $(FORMULATION),--formulation $(FORMULATION)) $(if $(JOBS),--jobs $(JOBS)) \
	$(if $(TIME_LIMIT),--time-limit $(TIME_LIMIT)) $(if $(GAP),--gap $(GAP)) \
	$(addprefix --solver-option ,$(SOLVER_OPTIONS)) $(if $(RESTART),--restart))
# The embedded engine needs a package for these solvers; AMPL brings its own drivers.
NEEDED := setup $(if $(filter ampl,$(ENGINE)),,$(filter cbc gurobi,$(SOLVER)))

.PHONY: reproduce paper paper-study diff test test-rest test-lowest lint seal study bench figures doctor setup ampl cbc gurobi dask parquet bluesky clean
.NOTPARALLEL:

# Commands with $(FLAGS) are not echoed, since SOLVER_OPTIONS may hold a licence's secret.
reproduce: $(NEEDED)
	@$(BIN)/minsep reproduce --out $(OUT) $(FLAGS)

# As the paper did it: Figure 1 as printed, on AMPL and Gurobi where they are licensed.
paper paper-study: OUT = results-paper
paper: $(NEEDED)
	-@$(MAKE) --no-print-directory gurobi
	@$(BIN)/minsep reproduce --out $(OUT) --formulation paper --solver auto --time-limit 86400 $(FLAGS)

# The same on ten instances of each size. The folder's verdicts on time then rest on these.
paper-study: $(NEEDED)
	-@$(MAKE) --no-print-directory gurobi
	@$(BIN)/minsep study experiments/printed-full.toml --out $(OUT)/studies/printed --solver auto \
		$(FLAGS) $(if $(SCHEDULER),--scheduler $(SCHEDULER))

diff: setup
	@$(BIN)/minsep diff $(OUT) $(OTHER)

test: CASES = not rest
test-rest: CASES = rest
test test-rest: $(VENV)/.has-test
	@$(BIN)/python -m compileall -q harness
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "$(CASES)"

test-lowest:
	$(MAKE) test VENV=$(VENV)-lowest CONSTRAINTS=constraints-lowest.txt

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# For a change to trajectory.mod that comes with its Python: from now on, it is the shipped model.
seal: setup
	$(BIN)/python -m harness.formats.model_file

study: $(NEEDED)
	@set -e; for name in $(STUDIES); do \
		$(BIN)/minsep study experiments/$$name.toml --out $(OUT)/studies/$$name $(FLAGS) \
			$(if $(SCHEDULER),--scheduler $(SCHEDULER)); \
	done
	@$(BIN)/minsep reproduce --out $(OUT) $(FLAGS)

bench: setup cbc gurobi
	$(BIN)/minsep bench

# The rows behind the tables in docs/. MINSEP_TRAFFIC must name the published benchmarks.
figures: bench bluesky
	cp out/bench/runs.csv docs/measured/bench.csv
	$(BIN)/python docs/measure.py
	$(BIN)/python docs/measure_commands.py
	$(BIN)/python docs/tables.py

doctor: setup
	$(BIN)/minsep doctor

ampl: setup
	@$(BIN)/python -m amplpy.modules install highs cbc gurobi || { \
		echo "AMPL's modules could not be fetched; the embedded engine works without them." >&2; \
		exit 2; }
	@echo "For models over the demo's size: $(BIN)/python -m amplpy.modules activate UUID"
	$(BIN)/minsep doctor

setup: $(VENV)/.installed

cbc dask parquet bluesky: %: $(VENV)/.has-%

# A licence is valid up to some major version: make gurobi GUROBI=12
gurobi: $(VENV)/.has-gurobi
	$(if $(GUROBI),$(BIN)/pip install --quiet --disable-pip-version-check 'gurobipy==$(GUROBI).*')

$(VENV)/.installed: pyproject.toml $(CONSTRAINTS)
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "the pinned packages need Python 3.11 to 3.14: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	@touch $@

$(VENV)/.has-%: $(VENV)/.installed
	$(INSTALL) '.[$*]'
	@touch $@

clean:
	rm -rf $(VENV) $(VENV)-lowest out dist
