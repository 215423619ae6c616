# Every target sets up what it needs: PostgreSQL with PostGIS, and a virtual environment in .venv.
BIN := .venv/bin
# In the order that tests/conftest.py gives the files.
IN_PARALLEL := -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-lowest test-newest lint benchmark chaos seasons server

# Tests start hundreds of processes, which should not each compile the source. And with a worker
# on each core, an idle BLAS thread should sleep rather than spin.
test test-lowest test-newest: export PYTHONDONTWRITEBYTECODE =
test test-lowest test-newest: export OPENBLAS_THREAD_TIMEOUT = 4

demo: server .venv/.installed
	$(BIN)/fbsa demo
	@echo
	@echo "To have the command fbsa in this shell: . $(BIN)/activate"

test: server .venv/.installed-dev
	@sh scripts/install-system.sh tests
	$(BIN)/pytest $(IN_PARALLEL)

# The same tests with each dependency at the lowest version that pyproject.toml allows.
test-lowest: server .venv/.installed-dev
	@sh scripts/install-system.sh tests
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable '.[dev]'
	.venv/lowest/bin/pytest $(IN_PARALLEL)

# The same tests on conda-forge's newest PostgreSQL and PostGIS.
test-newest: .venv/.installed-dev
	@sh scripts/install-system.sh tests
	sh scripts/with-newest-server.sh $(BIN)/pytest $(IN_PARALLEL)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/sqlfluff lint sql
	$(BIN)/lint-imports

benchmark: server .venv/.installed-dev
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	for name in allocators search scaling envy_free envy_sql forecasts plans book planner playing selling pages counts dashboards views availability city runs nights rolls loads privacy; do $(BIN)/python -m tests.benchmarks.$$name || exit; done

KILLS ?= 200
SEED ?= 0
chaos: server .venv/.installed-dev
	$(BIN)/python -m tests.chaos --kills $(KILLS) --seed $(SEED)

SEASONS ?= 20
seasons: server .venv/.installed-dev
	$(BIN)/python -m tests.season --seasons $(SEASONS) --seed $(SEED)

server:
	@sh scripts/install-system.sh server

$(BIN)/pip:
	@sh scripts/install-system.sh python

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed
