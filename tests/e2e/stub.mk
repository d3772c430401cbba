TEST_PACKAGES += bind9-dnsutils mount util-linux
