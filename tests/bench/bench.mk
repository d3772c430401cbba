# BENCH passes options, as in `make bench BENCH='target --rounds 1'`; BENCH=--help lists them.

BENCH_PACKAGES := libnghttp2-dev libssl-dev
LINT_PACKAGES += $(BENCH_PACKAGES)
BENCH_TOOLS := $(addprefix $(BUILD)/bench/,load delay x25519 empty)

.PHONY: bench bench-programs

bench: ## Measure CPU, latency and memory beside other servers (ten minutes or more)
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(BENCH_PACKAGES) $(ISOLATED_PACKAGES)
	@$(MAKE) -j$(JOBS) bench-programs
	@$(MAKE) -s $(PEERS)/bin/doh-proxy $(PEERS)/bin/ohttp-relay
	@TEST_BIN=$(abspath $(BUILD)/bin) PYTHONPATH=tests $(ISOLATED) $(PYTHON) -m bench $(BENCH)

bench-programs: all $(BENCH_TOOLS)
lint-checks: $(BENCH_TOOLS)

$(foreach tool,$(BENCH_TOOLS),$(eval $(tool): $(call objects,tests/bench/$(notdir $(tool)))))
$(BUILD)/obj/tests/bench/%.o: private CPPFLAGS += -Itests
$(BENCH_TOOLS): $(ARCHIVES)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) -o $@ $(filter %.o,$^) $(ARCHIVES) -lnghttp2 -lssl -lcrypto $(CRYPTO_LIBS)
