# TESTS picks tests or passes options here too, as in `make interop TESTS='-k firefox'`.

INTEROP_PACKAGES := firefox-esr libnss3-tools

.PHONY: interop

interop: ## Test against Firefox, dnscrypt-proxy, and the ODoH and OHTTP crates
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(INTEROP_PACKAGES) $(ISOLATED_PACKAGES)
	@$(MAKE) -j$(JOBS) all
	@$(MAKE) -s $(addprefix $(PEERS)/bin/,doh-proxy crate-client dnscrypt-proxy)
	@$(ISOLATED) env $(PYTEST) tests/interop $(if $(filter command%,$(origin TESTS)),$(TESTS))
