# tls_batch.c works on the TLS connections of libcurl, which has loaded these libraries anyway.
BUILD_PACKAGES += libssl-dev
LIBS += -lssl -lcrypto
