PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO_OUT ?= out/demo
comma := ,
INTERFACES := $(wildcard airground_interfaces/*.* airground_interfaces/msg/* \
	airground_interfaces/srv/* airground_interfaces/action/*)

# uv is several times faster; pip knows the user's own index settings.
install = $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python $(1) $(3) || \
	$(BIN)/pip install --quiet $(2) $(3)

unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint setup clean

demo: setup
	$(BIN)/airground run config/district/scenario.yaml --out $(DEMO_OUT) --speed 20 \
		--exit-when-done --overwrite

test: setup
	$(BIN)/pytest --numprocesses 2 $(PYTEST_ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: $(VENV)/.package

clean:
	rm -rf $(VENV) build airground_interfaces/build $(DEMO_OUT)

$(BIN)/uv:
	@sh scripts/check_machine.sh "$(PYTHON)"
	@echo "Making the environment in $(VENV) ..."
	@$(PYTHON) -m venv $(VENV)
	@$(BIN)/pip install --quiet --disable-pip-version-check uv

$(VENV)/.interfaces: $(INTERFACES) | $(BIN)/uv
	@echo "Installing ROS 2 and building the messages (a minute or two) ..."
	@$(call install,--reinstall-package airground_interfaces,,./airground_interfaces)
	@touch $@

$(VENV)/.package: setup.cfg setup.py $(VENV)/.interfaces
	@echo "Installing airground_ros ..."
	@$(call install,,,--editable ".[ros$(comma)cluster$(comma)test]")
	@touch $@

$(VENV)/.lint: $(VENV)/.package
	@$(call install,,,--editable ".[lint]")
	@touch $@
