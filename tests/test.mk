# pytest is the one runner: it starts the C unit programs too. TESTS picks tests or passes
# options, as in `make test TESTS='tests/e2e -k padding'`.

TEST_PACKAGES += python3-pytest python3-pytest-xdist python3-pytest-timeout python3-dnspython \
	python3-cryptography python3-h2 unbound libfaketime spawn-fcgi knot-dnsutils curl prometheus \
	binutils ca-certificates iproute2 strace
TESTS ?= tests/unit tests/e2e tests/compat tests/lint tests/chaos tests/systems/test_first_make.py

# Most tests wait on other processes, so there are more runners than cores. A file stays on one
# runner, since its tests share their servers.
PYTEST = TEST_BIN=$(abspath $(BUILD)/bin) $(PYTHON) -m pytest -c tests/pytest.ini -q
PYTEST_PARALLEL := --numprocesses=$(shell expr $(JOBS) + 2) --dist=loadfile

# The tests of the protocols, as opposed to those of processes, files and FastCGI.
WEB ?= nginx lighttpd lighttpd-cgi apache apache-fcgid apache-cgi caddy
WEB_TESTS := $(patsubst %,tests/e2e/test_%.py,target dns_hygiene padding resolver_faults gateway \
	gateway_origins forwarding forwarding_faults exactly_once relay key_mirror)

.PHONY: test test-web test-programs unit-programs

test: ## Run the unit and end-to-end tests
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) test-programs
	@$(PYTEST) $(PYTEST_PARALLEL) $(TESTS)

test-web: ## Run the protocol tests through each web server (WEB='nginx apache-cgi')
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) all $(BUILD)/lib/test-hosts.so
	@status=0; for mode in $(WEB); do \
		echo "$$mode:"; TEST_WEB=$$mode $(PYTEST) $(PYTEST_PARALLEL) $(WEB_TESTS) || status=1; \
	done; exit $$status

test-programs: all unit-programs $(BUILD)/lib/test-hosts.so

$(BUILD)/lib/test-hosts.so: tests/support/hosts.c
	@mkdir -p $(@D)
	@echo "  CC   $<"
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CFLAGS) -shared -fPIC -o $@ $<
