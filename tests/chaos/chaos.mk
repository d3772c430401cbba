CHAOS_SEEDS ?= 1 2 3 4
CHAOS_SECONDS ?= 60
CHAOS_FAULTS ?=
# A seed keeps about a third of a core busy.
CHAOS_JOBS ?= $(shell expr 2 \* $(JOBS))

.PHONY: chaos

chaos: ## Keep traffic going while peers fail at random (CHAOS_SEEDS='1 2', CHAOS_SECONDS=60)
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) all $(BUILD)/lib/test-hosts.so
	@CHAOS_SEEDS="$(CHAOS_SEEDS)" CHAOS_SECONDS=$(CHAOS_SECONDS) CHAOS_FAULTS="$(CHAOS_FAULTS)" \
		$(PYTEST) --numprocesses=$(CHAOS_JOBS) -rP --show-capture=stdout tests/chaos/test_chaos.py
