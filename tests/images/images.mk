IMAGE_TEST_PACKAGES := podman buildah runc catatonit docker-compose python3-yaml
IMAGE_BASE := $(BUILD)/debian-13.tar
KUBECTL := $(BUILD)/kubectl/kubectl

.PHONY: test-images test-kubernetes

test-images: $(IMAGE_BASE) $(KUBECTL) ## Build the container images and run them (root)
	@$(NEED) $(BUILD_PACKAGES) $(TEST_PACKAGES) $(IMAGE_TEST_PACKAGES)
	@$(MAKE) -j$(JOBS) all
	@IMAGE_BASE=$(abspath $(IMAGE_BASE)) KUBECTL=$(abspath $(KUBECTL)) $(PYTEST) --timeout=1800 \
		-rP --show-capture=stdout tests/images $(if $(filter command%,$(origin TESTS)),$(TESTS))

test-kubernetes: $(KUBECTL) $(BUILD)/kubernetes/bin/kubernetes-validate ## Validate the kustomizations
	for role in target proxy; do \
		$(KUBECTL) kustomize deploy/kubernetes/$$role >$(BUILD)/kubernetes/$$role.yaml && \
		$(lastword $^) --strict -k 1.29 -k 1.37 $(BUILD)/kubernetes/$$role.yaml || exit 1; \
	done

$(IMAGE_BASE):
	@$(NEED) $(ROOT_PACKAGES)
	@mkdir -p $(@D)
	tests/systems/debian13-root $@ --quiet

# Debian 12's is too old for the kustomizations.
$(KUBECTL):
	@$(NEED) debian-archive-keyring
	tests/systems/from-debian13 kubectl usr/bin/kubectl $@

$(BUILD)/kubernetes/bin/kubernetes-validate:
	@$(NEED) python3-venv
	$(PYTHON) -m venv $(BUILD)/kubernetes
	$(BUILD)/kubernetes/bin/pip install --quiet kubernetes-validate==1.37.0
