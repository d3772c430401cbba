# Checks that are too slow for `make test`, or need root or more than Debian's packages.

SYSTEM_PACKAGES := mmdebstrap podman buildah runc docker-compose python3-yaml
MINIMAL_ROOT ?= $(BUILD)/debian-12.tar
SLOW_PYTEST = MINIMAL_ROOT=$(abspath $(MINIMAL_ROOT)) $(PYTEST) --timeout=1800 -rP --show-capture=stdout

.PHONY: test-packages

$(MINIMAL_ROOT):
	@$(NEED) mmdebstrap
	@mkdir -p $(@D)
	mmdebstrap --variant=minbase --include=git,make bookworm $@

test-packages: deb $(MINIMAL_ROOT) ## Follow the deployment guide in minimal systems (root)
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(SYSTEM_PACKAGES)
	@BUILD_PACKAGES='$(BUILD_PACKAGES)' $(SLOW_PYTEST) tests/deploy/test_guide.py
