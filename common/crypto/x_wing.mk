# X-Wing is built in if the headers are those of OpenSSL 3.5 or later, unless POST_QUANTUM=0. No
# program is linked with libcrypto for it: see crypto/loader.h.
POST_QUANTUM ?= 1
BUILD_PACKAGES += libssl-dev
SOURCE_FLAGS += $(if $(filter 0,$(POST_QUANTUM)),-DODOH_NO_POST_QUANTUM)
