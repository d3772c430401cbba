# Checks that are too slow for `make test`, or need root or more than Debian's packages.

SYSTEM_PACKAGES := mmdebstrap podman buildah runc
MINIMAL_ROOT ?= $(BUILD)/debian-12.tar
SLOW_PYTEST = MINIMAL_ROOT=$(abspath $(MINIMAL_ROOT)) $(PYTEST) --timeout=1800 -rP --show-capture=stdout

# The commit of the last release, whose packages and guide the upgrade test starts from.
RELEASE_COMMIT := b392acf
PACKAGE_TESTS ?= tests/deploy/test_guide.py tests/deploy/test_setup.py tests/deploy/test_upgrade.py

TEST_PACKAGES += openssl

.PHONY: test-packages

$(MINIMAL_ROOT):
	@$(NEED) mmdebstrap
	@mkdir -p $(@D)
	mmdebstrap --variant=minbase --include=git,make bookworm $@

$(BUILD)/released/$(RELEASE_COMMIT):
	@$(NEED) git
	@rm -rf $(@D)
	@mkdir -p $(@D)/source
	git archive --output=$(@D)/source.tar $(RELEASE_COMMIT)
	@tar -xf $(@D)/source.tar -C $(@D)/source
	env -u MAKEFLAGS -u BUILD make -C $(@D)/source deb
	@touch $@

test-packages: deb $(MINIMAL_ROOT) $(BUILD)/released/$(RELEASE_COMMIT) ## Run odoh-setup and the guide in minimal systems (root)
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(SYSTEM_PACKAGES) pebble
	@BUILD_PACKAGES='$(BUILD_PACKAGES)' $(SLOW_PYTEST) $(PACKAGE_TESTS)
