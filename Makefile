VENV ?= .venv
ROS ?= jazzy
TESTS ?=

export ROS_AUTOMATIC_DISCOVERY_RANGE = LOCALHOST
# A sourced ROS brings pytest plugins that fail under a newer pytest.
export PYTEST_DISABLE_PLUGIN_AUTOLOAD = 1

SETUP = tools/setup_venv.sh $(VENV) $(ROS)

.PHONY: demo test lint

demo:
	@$(SETUP)
	@$(VENV)/bin/python tools/demo.py

test:
	@$(SETUP) requirements/test.txt
	@$(SETUP) requirements/peers.txt || echo "GTSAM, FilterPy or evo cannot be installed here; their tests skip."
	$(VENV)/bin/python -m pytest -p xdist -n 2 $(TESTS)

lint:
	@$(SETUP) requirements/lint.txt
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
