# crypto_mb is built in if its headers are there, unless CRYPTO_MB=0. No program is linked with it:
# see crypto/loader.h. Debian has it from release 13, for amd64 only.
CRYPTO_MB ?= 1
CRYPTO_MB_PACKAGE := $(shell grep -qsE '^(1[3-9]|[2-9][0-9])\.' /etc/debian_version && \
	[ "$$(dpkg --print-architecture)" = amd64 ] && echo libcrypto-mb-dev)
BUILD_PACKAGES += $(if $(filter 0,$(CRYPTO_MB)),,$(CRYPTO_MB_PACKAGE))
SOURCE_FLAGS += $(if $(filter 0,$(CRYPTO_MB)),-DODOH_NO_CRYPTO_MB)
