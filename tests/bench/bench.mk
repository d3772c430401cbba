# BENCH passes options, as in `make bench BENCH='target --rounds 1'`; BENCH=--help lists them.
# RELEASED is a folder with the last release's programs, by default built from this repository.

BENCH_PACKAGES := libnghttp2-dev libssl-dev
LINT_PACKAGES += $(BENCH_PACKAGES) python3-dnspython
BENCH_TOOLS := $(addprefix $(BUILD)/bench/,load delay yardstick empty)
BENCH_PEERS = $(addprefix $(PEERS)/bin/,doh-proxy ohttp-relay crate-relay dnscrypt-proxy)
BENCH_PYTHON = env TEST_BIN=$(abspath $(BUILD)/bin) PYTHONPATH=tests $(PYTHON)

RELEASED_COMMIT := b392acf
RELEASED_TREE := $(BUILD)/released-$(RELEASED_COMMIT)
RELEASED ?= $(RELEASED_TREE)/build/bin

.PHONY: bench bench-page bench-programs

bench: ## Measure CPU, latency and memory beside other servers and the last release (eight minutes)
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(BENCH_PACKAGES) $(ISOLATED_PACKAGES) dnsperf
	@$(MAKE) -j$(JOBS) bench-programs
	@$(MAKE) -sk $(BENCH_PEERS) $(RELEASED) || echo 'The rows of what is missing will be skipped.'
	@$(ISOLATED) $(BENCH_PYTHON) -m bench --released $(abspath $(RELEASED)) $(BENCH)

bench-page: ## Put the last benchmark's tables and chart into docs/performance.md
	@$(BENCH_PYTHON) -m bench.page

bench-programs: all $(BENCH_TOOLS)
lint-checks: $(BENCH_TOOLS)

$(foreach tool,$(BENCH_TOOLS),$(eval $(tool): $(call objects,tests/bench/$(notdir $(tool)))))
$(BUILD)/obj/tests/bench/%.o: private CPPFLAGS += -Itests
$(BENCH_TOOLS): $(ARCHIVES)
	@mkdir -p $(@D)
	@echo "  LINK $@"
	@$(LINK) -o $@ $(filter %.o,$^) $(ARCHIVES) -lnghttp2 -lssl -lcrypto $(CRYPTO_LIBS)

$(RELEASED_TREE)/build/bin:
	@echo "Building the last release, $(RELEASED_COMMIT)."
	@rm -rf $(RELEASED_TREE) && mkdir -p $(RELEASED_TREE)
	@git archive --output=$(RELEASED_TREE)/source.tar $(RELEASED_COMMIT)
	@tar -x -C $(RELEASED_TREE) -f $(RELEASED_TREE)/source.tar
	@$(MAKE) -C $(RELEASED_TREE) -j$(JOBS) all BUILD=build >/dev/null || { rm -rf $@; false; }

# This file is read before the one that gives PEERS its default.
%/bin/crate-relay:
	$(call cargo_install,--path tests/bench/crate_relay)
