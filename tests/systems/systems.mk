# Other systems than the one at hand: Debian 13, Ubuntu's linker defaults, musl and arm64.

TEST_PACKAGES += musl-tools
ROOT_PACKAGES := mmdebstrap debian-archive-keyring uidmap
CROSS_PACKAGES := gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
ARM64_ROOT := $(BUILD)/arm64-root

.PHONY: test-debian13 test-toolchains

# The first make installs and builds. The second has no network but loopback.
test-debian13: export COMMAND = make -s test PYTEST=true; \
	tests/interop/isolated make test $(if $(filter command%,$(origin TESTS)),TESTS="$(TESTS)")
test-debian13: ## Build and test in a new Debian 13 system (TESTS= as for test)
	@$(NEED) $(ROOT_PACKAGES)
	@tests/systems/in-debian13 "$$COMMAND"

test-toolchains: $(ARM64_ROOT) ## Build with Ubuntu's defaults, with musl and for arm64
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(CROSS_PACKAGES)
	@$(MAKE) -j$(JOBS) all $(BUILD)/lib/test-hosts.so
	@ARM64_ROOT=$(abspath $(ARM64_ROOT)) $(PYTEST) --timeout=1800 tests/systems

# The libraries of this system's release, unpacked and not installed.
$(ARM64_ROOT):
	@$(NEED) $(ROOT_PACKAGES)
	@rm -rf $@.new && mkdir -p $(@D)
	. /etc/os-release && mmdebstrap --quiet --mode=chrootless --variant=extract --arch=arm64 \
		--skip=check/chrootless \
		--include='$(strip $(filter-out libcrypto-mb-dev,$(filter %-dev,$(BUILD_PACKAGES))))' \
		$$VERSION_CODENAME $@.new $$(tests/systems/debian-mirror)
	@mv $@.new $@
