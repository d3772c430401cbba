# pytest is the one runner: it starts the C unit programs too. TESTS picks tests or passes
# options, as in `make test TESTS='tests/e2e -k padding'`.

TEST_PACKAGES += python3-pytest python3-pytest-xdist python3-pytest-timeout python3-dnspython \
	python3-cryptography python3-h2 unbound libfaketime spawn-fcgi knot-dnsutils curl prometheus \
	binutils iproute2 strace
TESTS ?= $(wildcard tests/unit tests/e2e)

# Most tests wait on other processes, so there are more runners than cores. A file stays on one
# runner, since its tests share their servers.
PYTEST = TEST_BIN=$(abspath $(BUILD)/bin) $(PYTHON) -m pytest -c tests/pytest.ini -q
PYTEST_PARALLEL := --numprocesses=$(shell expr $(JOBS) + 2) --dist=loadfile

.PHONY: test test-programs unit-programs

test: ## Run the unit and end-to-end tests
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) test-programs
	@$(PYTEST) $(PYTEST_PARALLEL) $(TESTS)

test-programs: all unit-programs $(BUILD)/lib/test-hosts.so

$(BUILD)/lib/test-hosts.so: tests/support/hosts.c
	@mkdir -p $(@D)
	@echo "  CC   $<"
	@$(CC) $(SOURCE_FLAGS) $(WARNINGS) $(CFLAGS) -shared -fPIC -o $@ $<
