SOAK_REQUESTS ?= 1000000

.PHONY: soak

soak: ## Send a million good and bad requests, and watch memory and descriptors
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) all
	@SOAK_REQUESTS=$(SOAK_REQUESTS) $(PYTEST) --timeout=3600 --capture=no tests/soak
