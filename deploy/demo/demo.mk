DEMO_PACKAGES := python3 openssl lighttpd lighttpd-mod-openssl unbound bind9-dnsutils
TEST_PACKAGES += $(DEMO_PACKAGES)

.PHONY: run

run: ## Start the demo on loopback (ONCE=1: stop after its lookups; RESOLVER=IP[:PORT])
	@$(NEED) $(BUILD_PACKAGES) $(DEMO_PACKAGES)
	@$(MAKE) -j$(JOBS) all
	@PYTHONPATH=deploy exec $(PYTHON) -B -m demo --programs $(BUILD)/bin \
		$(if $(filter-out 0,$(ONCE)),--once) $(if $(RESOLVER),--resolver '$(RESOLVER)')
