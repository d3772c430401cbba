# Nettle's SHA-256 is built in if its headers are there, unless NETTLE=0. No program is linked with
# it: see crypto/loader.h.
NETTLE ?= 1
BUILD_PACKAGES += $(if $(filter 0,$(NETTLE)),,nettle-dev)
SOURCE_FLAGS += $(if $(filter 0,$(NETTLE)),-DODOH_NO_NETTLE)
