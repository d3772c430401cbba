IMAGES := target proxy resolver stub odohctl
BASE ?= debian:13-slim
# Docker's format, because the OCI one has no place for a health check.
IMAGE_BUILDER ?= $(if $(shell command -v podman),podman build --format docker,docker build)

.PHONY: images

images: ## Build the container images (BASE=, IMAGE_BUILDER=)
	$(foreach image,$(IMAGES),$(IMAGE_BUILDER) --build-arg BASE=$(BASE) --target $(image) \
		-t $(if $(filter odohctl,$(image)),,odoh-)$(image) -f deploy/container/Containerfile . &&) true
