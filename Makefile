# Every target sets up .venv itself. Choose the interpreter with `make PYTHON=python3.12 ...`.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed-dev
# Each process starts a Kafka broker, so more of them cost more memory than they save time.
PYTEST := $(BIN)/python -m pytest --dist worksteal

.PHONY: help install console demo demo-kafka test test-faults lint schemas

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-12s %s\n", $$1, $$2 }' Makefile

install: $(INSTALLED) ## Set up .venv, with the development tools

console: .venv/installed-console ## Open the console on simulated accounts
	@$(BIN)/streamlearn demo --serve

demo: $(INSTALLED) ## Run the closed-loop demo, without a broker
	@$(BIN)/streamlearn demo

demo-kafka: $(INSTALLED) ## Run it through a temporary Kafka (needs Java 17+ and Maven)
	@deploy/kafka/run --fetch
	@port=$$($(BIN)/python -c '$(FREE_PORT)') && data=$$(mktemp -d) || exit; \
	deploy/kafka/run --port $$port --data "$$data" >"$$data/log" 2>&1 & kafka=$$!; \
	trap 'kill $$kafka 2>/dev/null; wait $$kafka; rm -rf "$$data"' EXIT; \
	trap 'exit 130' HUP INT TERM; \
	echo "Starting Apache Kafka on 127.0.0.1:$$port" >&2; \
	for second in $$(seq $(KAFKA_START_SECONDS)); do \
	  $(BIN)/python -c '$(IS_LISTENING)' $$port && up=yes && break; \
	  kill -0 $$kafka 2>/dev/null && sleep 1 || break; \
	done; \
	[ "$$up" ] || { cat "$$data/log"; echo "Kafka did not start"; exit 1; } >&2; \
	$(BIN)/streamlearn demo --broker 127.0.0.1:$$port

test: $(INSTALLED) ## Run the tests, but for the slow ones
	$(PYTEST) --numprocesses auto --maxprocesses 4 -m 'not faults'

# Many of these wait for timeouts, so three at once suit even two cores.
test-faults: $(INSTALLED) ## Run the slow ones: the browser, kills, outages, secured brokers and months of autopilot
	$(PYTEST) --numprocesses 3 -m faults

lint: $(INSTALLED) ## Check style, formatting, types and the order of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

schemas: $(INSTALLED) ## Regenerate schemas/ from the event models
	$(BIN)/python -m streamlearn.events.schemas schemas

# Installs the extra that the name ends in.
.venv/installed-%: pyproject.toml
	@test -x $(BIN)/pip || { $(PYTHON) -c '$(CHECK_VERSION)' && $(PYTHON) -m venv .venv; }
	@echo "Installing streamlearn into .venv" >&2
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

KAFKA_START_SECONDS := 120
FREE_PORT := import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])
IS_LISTENING := import socket, sys; sys.exit(socket.socket().connect_ex(("127.0.0.1", int(sys.argv[1]))))
CHECK_VERSION := import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11+ is needed: make PYTHON=python3.11")
