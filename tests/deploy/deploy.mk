# Checks that are too slow for `make test`, or need root or more than Debian's packages.

SYSTEM_PACKAGES := mmdebstrap podman buildah runc docker-compose python3-yaml
MINIMAL_ROOT ?= $(BUILD)/debian-12.tar
SLOW_PYTEST = MINIMAL_ROOT=$(abspath $(MINIMAL_ROOT)) $(PYTEST) --timeout=1800 -rP --show-capture=stdout

.PHONY: test-packages test-images test-kubernetes

$(MINIMAL_ROOT):
	@$(NEED) mmdebstrap
	@mkdir -p $(@D)
	mmdebstrap --variant=minbase --include=git,make bookworm $@

test-packages: deb $(MINIMAL_ROOT) ## Follow the deployment guide in minimal systems (root)
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(SYSTEM_PACKAGES)
	@BUILD_PACKAGES='$(BUILD_PACKAGES)' $(SLOW_PYTEST) tests/deploy/test_guide.py

test-images: $(MINIMAL_ROOT) ## Build the container images and run them (root)
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(SYSTEM_PACKAGES)
	@$(MAKE) -j$(JOBS) all
	@$(SLOW_PYTEST) tests/deploy/test_images.py

test-kubernetes: $(BUILD)/kubernetes/bin/kubernetes-validate ## Validate the kustomizations
	@command -v kubectl >/dev/null || { echo "this needs kubectl 1.21 or later" >&2; false; }
	for role in target proxy; do \
		kubectl kustomize deploy/kubernetes/$$role >$(BUILD)/kubernetes/$$role.yaml && \
		$< --strict -k 1.29 -k 1.37 $(BUILD)/kubernetes/$$role.yaml || exit 1; \
	done

$(BUILD)/kubernetes/bin/kubernetes-validate:
	@$(NEED) python3-venv
	$(PYTHON) -m venv $(BUILD)/kubernetes
	$(BUILD)/kubernetes/bin/pip install --quiet kubernetes-validate==1.37.0
