# tls_batch.c and certificate_pins.c work on libcurl's TLS connections. It loads these anyway.
BUILD_PACKAGES += libssl-dev
LIBS += -lssl -lcrypto
